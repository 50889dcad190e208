"""Inpainting under noise of σ = 20, beside Table 1 of Sulam and Elad (2015)."""

import numpy as np
from common import classic_image, data_parser, print_table

import epll_lab as el
from epll_lab.core.arrays import Array

SIGMA = 20 / 255
PUBLISHED = {
    "lena": {25: (28.81, 28.85), 50: (27.27, 27.39), 75: (23.86, 24.07)},
    "peppers": {25: (29.67, 29.71), 50: (27.92, 28.18), 75: (23.64, 23.81)},
}


def scores(clean: Array, percent: int) -> list[str]:
    missing = np.random.default_rng(0).random(clean.shape) < percent / 100
    noisy = np.where(missing, 0, el.add_noise(clean, SIGMA))
    results = (el.inpaint(noisy, missing, SIGMA, method=name) for name in ("ksvd", "sparse-epll"))
    return [f"{el.psnr(clean, result):.2f}" for result in results]


def main() -> None:
    data = data_parser(__doc__).parse_args().data
    print_table(
        ["Image", "Missing", "ksvd", "sparse-epll", "Published K-SVD", "Published EPLL+K-SVD"],
        (
            [name.title(), f"{percent}%", *scores(classic_image(data, name), percent), *published]
            for name, shares in PUBLISHED.items()
            for percent, published in shares.items()
        ),
    )


if __name__ == "__main__":
    main()
