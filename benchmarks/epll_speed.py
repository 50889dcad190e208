"""Denoising a 512×512 image: time and memory beside OpenCV, the five steps, and starting up."""

import os
import subprocess
import sys
import tempfile
import tracemalloc
from functools import partial
from time import perf_counter

import cv2
import numpy as np
from common import hardware, median_seconds, print_table

import epll_lab as el
from epll_lab.core.arrays import Array

SIGMA = 25
METHODS = ("epll", "fepll", "fepll-prime", "fast")
PEER = "OpenCV fastNlMeansDenoising"
STEPS = ("selection", "estimation", "extraction", "reprojection", "image estimation")


def peak_megabytes(noisy: Array, method: str) -> float:
    tracemalloc.start()
    el.denoise(noisy, SIGMA, method=method)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def side_by_side(noisy: Array) -> None:
    calls = {name: partial(el.denoise, noisy, SIGMA, method=name) for name in METHODS}
    exact = {"epll": calls.pop("epll")}
    calls[PEER] = partial(cv2.fastNlMeansDenoising, noisy, None, SIGMA)
    seconds = median_seconds(exact, rounds=3) | median_seconds(calls, rounds=31)
    rows = [
        [
            name,
            f"{1000 * time:,.0f} ms",
            f"{seconds['epll'] / time:.0f}×",
            f"{seconds[PEER] / time:.2f}×",
            "" if name == PEER else f"{peak_megabytes(noisy, name):.0f} MB",
        ]
        for name, time in seconds.items()
    ]
    print_table(["Method", "Time", "Against epll", "Against OpenCV", "Peak allocation"], rows)

    matrix = np.ones((2048, 2048), np.float32)
    sgemm = 2 * 2048**3 / median_seconds({"": lambda: matrix @ matrix}, rounds=7)[""]
    selection_flops = 5 * (512 - 7) ** 2 * 200 * 2 * 64**2
    print(f"\nepll runs at {selection_flops / seconds['epll'] / sgemm:.0%} of sgemm's rate.")


def five_steps(noisy: Array) -> None:
    columns = []
    for method, repeats in (("epll", 1), ("fepll", 20)):
        with el.step_times() as seconds:
            for _ in range(repeats):
                el.denoise(noisy, SIGMA, method=method, workers=1)
        total = sum(seconds.values())
        columns.append(
            [f"{1000 * seconds[s] / repeats:,.1f} ms ({seconds[s] / total:.0%})" for s in STEPS]
        )
    print_table(["Step, on one core", "epll", "fepll"], zip(STEPS, *columns, strict=True))


def starting_up() -> None:
    first_result = "import epll_lab as el; el.denoise(el.datasets.image('camera'), 0.1)"
    runs = {
        "`import epll_lab`": "import epll_lab",
        "The first result ever, with compiling": first_result,
        "The first result in a later process": first_result,
        "For comparison, `import numba, scipy.fft`": "import numba, scipy.fft",
    }
    rows = []
    with tempfile.TemporaryDirectory() as cache:
        environment = {**os.environ, "NUMBA_CACHE_DIR": cache}
        for name, code in runs.items():
            started = perf_counter()
            subprocess.run(
                [sys.executable, "-c", code], env=environment, check=True, capture_output=True
            )
            rows.append([name, f"{perf_counter() - started:.2f} s"])
    print_table(["A whole process", "Time"], rows)


def main() -> None:
    print(hardware())
    noisy = el.add_noise(el.datasets.image("camera"), SIGMA / 255)
    levels = np.rint(255 * noisy.clip(0, 1)).astype(np.uint8)  # all that OpenCV takes
    side_by_side(levels)
    five_steps(levels)
    starting_up()


if __name__ == "__main__":
    main()
