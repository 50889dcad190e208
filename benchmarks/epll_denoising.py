"""Denoising quality beside the published figures (Parameswaran et al. 2017, Table II)."""

import numpy as np
from common import data_parser, grey_images, print_table

import epll_lab as el
from epll_lab.core.arrays import Array

PUBLISHED = {
    ("bsds_val", "fepll"): {5: 36.8, 20: 29.1, 60: 24.5},
    ("bsds_val", "fepll-prime"): {5: 37.1, 20: 29.3, 60: 24.5},
    ("bsd68", "fepll"): {25: None},
    ("bsd68", "fepll-prime"): {25: None},
    ("bsd68", "epll"): {25: 28.68},
}


def scores(images: list[Array], method: str, sigma: float) -> tuple[str, str]:
    pairs = []
    for seed, clean in enumerate(images):
        restored = el.denoise(el.add_noise(clean, sigma, seed), sigma, method=method)
        pairs.append((el.psnr(clean, restored), el.ssim(clean, restored)))
    psnr, ssim = np.mean(pairs, axis=0)
    return f"{psnr:.2f}", f"{ssim:.3f}"


def main() -> None:
    data = data_parser(__doc__).parse_args().data
    sets = {name: grey_images(data / name) for name in ("bsds_val", "bsd68")}
    rows = (
        [name, method, level, *scores(sets[name], method, level / 255), published or ""]
        for (name, method), levels in PUBLISHED.items()
        for level, published in levels.items()
    )
    print_table(["Set", "Method", "σ", "PSNR (dB)", "SSIM", "Published PSNR"], rows)


if __name__ == "__main__":
    main()
