"""Periodic deblurring of 512×512 pixels beside Richardson–Lucy (Mei, Hu and Lyu, Table 4)."""

from functools import partial

import numpy as np
from common import data_parser, grey_images, levin_kernels, median_seconds, print_table
from skimage.restoration import richardson_lucy

import epll_lab as el
from epll_lab.core.arrays import Array
from epll_lab.core.operators.gradients import gradient
from epll_lab.gradient import GradientMethod

SIGMA = 0.01
RULES = ("l1", "lut", "gisa", "sgp")


def z_steps(method: GradientMethod, inputs: list[tuple[Array, float]]) -> None:
    for values, beta in inputs:
        method.shrink(values, beta)


def measure(clean: Array, kernel: Array) -> dict[str, float]:
    y = el.add_noise(el.operators.Blur(kernel, clean.shape, "periodic").forward(clean), SIGMA)
    deblur = partial(el.deblur, y, kernel, SIGMA, boundary="periodic")
    calls = {"peer": partial(richardson_lucy, y, kernel.astype(np.float32), 30)}
    for rule in RULES:
        # Each rule's z-steps are timed on the very gradients that its own run meets.
        method, estimates = GradientMethod(rule=rule), [np.zeros_like(y)]
        deblur(method=method, clip=False, callback=estimates.append)
        pairs = zip(estimates, method.schedule, strict=False)
        inputs = [(gradient(estimate, wrap=True), beta) for estimate, beta in pairs]
        calls |= {
            rule: partial(deblur, method=method),
            f"z {rule}": partial(z_steps, method, inputs),
        }
    return median_seconds(calls, rounds=5)


def main() -> None:
    data = data_parser(__doc__).parse_args().data
    kernel = levin_kernels(data)[0]
    runs = [measure(image, kernel) for image in grey_images(data / "classic512")]
    mean = {name: np.mean([run[name] for run in runs]) for name in runs[0]}
    print_table(
        ["Method", "Whole", "Against Richardson–Lucy", "z-steps", "Against GISA's"],
        (
            [
                rule,
                f"{1000 * mean[rule]:.1f} ms",
                f"{mean['peer'] / mean[rule]:.1f}×",
                f"{1000 * mean[f'z {rule}']:.1f} ms",
                f"{mean['z gisa'] / mean[f'z {rule}']:.1f}×",
            ]
            for rule in RULES
        ),
    )


if __name__ == "__main__":
    main()
