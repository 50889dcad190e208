"""Sparse EPLL beside K-SVD at its best c, and EPLL with a mixture (Sulam and Elad, Fig. 6)."""

from dataclasses import replace
from functools import partial

from common import (
    classic_image,
    data_parser,
    denoising_psnr,
    grey_images,
    held_out_images,
    print_table,
)

import epll_lab as el
from epll_lab.core.arrays import Array

LEVELS = (10, 25, 50)
FACTORS = (1.1, 1.15, 1.2, 1.25, 1.15**2)


def score(images: list[Array], sigma: float, method: object) -> float:
    return denoising_psnr(images, sigma, partial(el.denoise, method=method))


def row(name: str, images: list[Array], sigma: float, best: el.sparse.SparseEPLL) -> list[object]:
    scores = [score(images, sigma, method) for method in ("ksvd", best, "sparse-epll", "epll")]
    return [
        name,
        sigma,
        f"{best.c:.3g}",
        *(f"{s:.2f}" for s in scores),
        f"{scores[2] - scores[1]:+.2f}",
    ]


def main() -> None:
    data = data_parser(__doc__).parse_args().data
    lena = score([classic_image(data, "lena")], 20, "ksvd")
    print_table(["Image", "σ", "ksvd"], [["Lena", 20, f"{lena:.2f}"]])
    tuning, candidates = (
        held_out_images(data, 5),
        [replace(el.METHODS["ksvd"], c=c) for c in FACTORS],
    )
    best = {sigma: max(candidates, key=partial(score, tuning, sigma)) for sigma in LEVELS}
    sets = {name: grey_images(data / name) for name in ("kodak", "classic512")}
    print_table(
        ["Set", "σ", "Best c", "ksvd", "ksvd, best c", "sparse-epll", "epll", "Gain over best c"],
        (
            row(name, images, sigma, best[sigma])
            for name, images in sets.items()
            for sigma in LEVELS
        ),
    )


if __name__ == "__main__":
    main()
