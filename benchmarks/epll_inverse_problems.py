"""Deblurring, super-resolution, inpainting and devignetting, each beside a simple baseline.

The problems are those of Parameswaran et al. (2017), Figs. 7 and 8.
"""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from common import data_parser, grey_images, levin_kernels, print_table
from PIL import Image
from skimage import restoration

import epll_lab as el
from epll_lab import teaching
from epll_lab.core.arrays import Array, Shape

METHODS = ("fepll", "fepll-prime")


@dataclass(frozen=True)
class Problem:
    name: str
    level: float
    operator: Callable[[Shape], el.operators.Operator]
    baseline_name: str
    baseline: Callable[..., Array]

    def pictures(self, image: Array, seed: int) -> dict[str, Array]:
        clean = image[: image.shape[0] // 3 * 3, : image.shape[1] // 3 * 3]
        operator, sigma = self.operator(clean.shape), self.level / 255
        observed = el.add_noise(operator.forward(clean), sigma, seed)
        return {
            "Original": clean,
            "Observed": observed,
            "Baseline": self.baseline(observed, operator).clip(0, 1),
            **{name: el.restore(observed, operator, sigma, method=name) for name in METHODS},
        }


def wiener(observed: Array, blur: el.operators.Blur) -> Array:
    return restoration.unsupervised_wiener(observed, blur.kernel, rng=0)[0]


def bicubic(observed: Array, reduction: el.operators.Downsampling) -> Array:
    size = reduction.input_shape[::-1]
    return np.array(Image.fromarray(observed).resize(size, Image.Resampling.BICUBIC))


def problems(data: Path) -> list[Problem]:
    kernel = levin_kernels(data)[0]
    ops = el.operators
    return [
        Problem("Deblurring", 0.5, lambda s: ops.Blur(kernel, s, "periodic"), "Wiener", wiener),
        Problem("×3 super-resolution", 2, lambda s: ops.Downsampling(3, s), "bicubic", bicubic),
        Problem(
            "50% inpainting",
            2,
            lambda shape: ops.Mask(np.random.default_rng(0).random(shape) < 0.5),
            "biharmonic",
            lambda observed, mask: restoration.inpaint_biharmonic(observed, mask.missing),
        ),
        Problem("Devignetting", 2, ops.Vignetting.radial, "division", lambda y, v: y / v.gains),
    ]


def row(problem: Problem, images: list[Array]) -> list[object]:
    results = (problem.pictures(image, seed) for seed, image in enumerate(images))
    scores = [[el.psnr(r["Original"], r[name]) for name in ("Baseline", *METHODS)] for r in results]
    means = [f"{mean:.2f}" for mean in np.mean(scores, axis=0)]
    return [problem.name, problem.level, f"{means[0]} ({problem.baseline_name})", *means[1:]]


def main() -> None:
    parser = data_parser(__doc__)
    parser.add_argument("--figures", type=Path, help="a folder for a picture of each problem")
    options = parser.parse_args()
    images, cases = grey_images(options.data / "bsd68"), problems(options.data)
    print_table(["Problem", "σ", "Baseline", *METHODS], (row(case, images) for case in cases))
    if options.figures:
        options.figures.mkdir(parents=True, exist_ok=True)
        for number, case in enumerate(cases, 1):
            pictures = case.pictures(el.datasets.image("astronaut", grey=True), 0)
            shown = {name: pictures[name] for name in ("Original", "Observed", "Baseline", "fepll")}
            figure = teaching.compare(shown, pictures["Original"], zoom=(70, 170, 110))
            figure.render().save(options.figures / f"inverse-problem-{number}.png")


if __name__ == "__main__":
    main()
