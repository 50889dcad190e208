"""Half-quadratic splitting: a prior step and a data step alternate while β grows."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from epll_lab.core.arrays import Array
from epll_lab.core.operators import Operator
from epll_lab.core.timing import timed


@dataclass(frozen=True)
class Problem:
    """y = Ax + w on the [0, 1] scale, already checked, with what any method needs to solve it."""

    observed: Array
    operator: Operator
    sigma: float
    rng: np.random.Generator
    workers: int
    callback: Callable[[Array], object]


def split(
    problem: Problem,
    prior_step: Callable[[Array, float], Array],
    betas: Iterable[float],
    estimate: Array,
) -> Array:
    """Improve a first `estimate`. `prior_step` cleans an image of noise of a given variance."""
    for beta in betas:
        cleaned = prior_step(estimate, 1 / beta)
        with timed("image estimation"):
            estimate = problem.operator.solve(problem.observed, cleaned, beta * problem.sigma**2)
        problem.callback(estimate)
    return estimate
