"""Shrinkage rules: for each v, the z that minimises g(z) = β/2·(z − v)² + penalty(z).

Each takes an array of any shape, and returns float32.
"""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from epll_lab.core.arrays import (
    Array,
    kernel_ready,
    positive_number,
    real_array,
    real_number,
    whole_number,
)
from epll_lab.gradient import kernels

_TABLE_STEPS = 2048


def checked_power(power: float) -> float:
    """Return the exponent of a hyper-Laplacian penalty, or say why it is not one."""
    if not 0 < real_number(power, "power") < 1:
        raise ValueError(f"power must lie strictly between 0 and 1, not {power!r}")
    return float(power)


def _apply(rule: Callable[..., None], values: ArrayLike, *settings: Any) -> Array:
    given = kernel_ready(real_array(values, "values"))
    out = np.empty_like(given)
    narrowed = (np.float32(x) if isinstance(x, float) else x for x in settings)
    rule(given.reshape(-1), *narrowed, out.reshape(-1))
    return out


def _weight(beta: float) -> float:
    return 1 / positive_number(beta, "beta")


@lru_cache(256)
def _sgp_threshold(weight: float, gamma: float) -> float:
    """The |v| above which the root of eq. 8 beats zero.

    Eq. 9 compares the two for each v in a band. The root's advantage grows with |v|, so the
    comparison turns just once, and bisection finds where: no pixel needs a logarithm.
    """
    low, high = 2 * math.sqrt(weight) - gamma, weight / gamma
    if gamma * gamma >= weight:
        return high  # eq. 7
    while low < (size := (low + high) / 2) < high:
        root = (size - gamma + math.sqrt(max((size + gamma) ** 2 - 4 * weight, 0))) / 2
        if root * (root / 2 - size) + weight * math.log1p(root / gamma) < 0:
            high = size
        else:
            low = size
    return high


def shrink_sgp(values: ArrayLike, beta: float, gamma: float = 0.4) -> Array:
    """The exact rule for the penalty log(|z| + γ) (Mei, Hu and Lyu, eqs. 7–9).

    Examples
    --------
    >>> el.gradient.shrink_sgp([0.01, -0.7], beta=100).astype(float).round(3).tolist()
    [0.0, -0.691]
    """
    weight, gamma = _weight(beta), positive_number(gamma, "gamma")
    return _apply(kernels.sgp, values, _sgp_threshold(weight, gamma), weight, gamma)


def shrink_l1(values: ArrayLike, beta: float) -> Array:
    """The exact rule for the penalty |z|: soft thresholding at 1/β."""
    return _apply(kernels.l1, values, _weight(beta))


def _power_threshold(weight: float, power: float) -> float:
    """The |v| at which the minimum for |z|^power jumps from zero to `landing`."""
    landing = (2 * weight * (1 - power)) ** (1 / (2 - power))
    return landing + weight * power * landing ** (power - 1)


@lru_cache(8)
def _ratio_table(power: float) -> Array:
    """z / v against threshold / |v|. In those terms, one table serves every β."""
    nearness = np.linspace(0, 1, _TABLE_STEPS + 1)
    pull = power * (nearness / _power_threshold(1, power)) ** (2 - power)
    ratios = np.ones_like(nearness)
    for _ in range(60):  # g′(z) = 0 as a fixed point; each pass at least halves the error
        ratios = 1 - pull * ratios ** (power - 1)
    return np.append(ratios, ratios[-1]).astype(np.float32)


def shrink_lut(values: ArrayLike, beta: float, power: float = 0.7) -> Array:
    """For the penalty |z|^power, by a look-up table (after Krishnan and Fergus 2009).

    The result is within 10⁻⁵·|v| of the minimiser.
    """
    threshold = _power_threshold(_weight(beta), checked_power(power))
    return _apply(kernels.lut, values, threshold, _ratio_table(float(power)))


def shrink_gisa(values: ArrayLike, beta: float, power: float = 0.7, iterations: int = 3) -> Array:
    """For the penalty |z|^power, by a threshold and a few fixed-point steps (Zuo et al. 2013).

    With the default three, the result is within 0.04·|v| of the minimiser; it is worst just above
    the threshold.
    """
    weight, power = _weight(beta), checked_power(power)
    steps = whole_number(iterations, "iterations")
    threshold = _power_threshold(weight, power)
    return _apply(kernels.gisa, values, threshold, weight * power, power - 1, steps)
