"""The exercises of lesson 10."""

import numpy as np

from epll_lab.core.arrays import Array
from epll_lab.teaching.exercise import Exercise


def _in_fullest_bin(values: Array, bins: int, share: float) -> float:
    counts, edges = np.histogram(values, bins)
    return float(edges[counts.argmax()] + share * (edges[1] - edges[0]))


def _holes(rng: np.random.Generator) -> tuple[Array, Array, Array, Array, float]:
    missing, counts = rng.permutation(30).reshape(5, 6) < 12, rng.integers(1, 65, (5, 6))
    observed = np.where(missing, np.nan, rng.random((5, 6)))
    return observed, missing, counts * rng.random((5, 6)), counts, rng.uniform(0.5, 3)


EXERCISES = {
    "noise_kept": Exercise(
        inputs=lambda rng: (rng.normal(size=(3, 9)), rng.uniform(0.1, 0.7)),
        solution=lambda atoms, nu2: nu2 * np.diag(np.linalg.pinv(atoms) @ atoms),
        mistakes={
            "That is right only for orthonormal atoms: Q has an inverse in its middle.": (
                lambda atoms, nu2: nu2 * (atoms**2).sum(axis=0)
            ),
            "That is the whole covariance. The variances are on its diagonal.": (
                lambda atoms, nu2: nu2 * np.linalg.pinv(atoms) @ atoms
            ),
            "nu2 is already a variance: do not square it.": (
                lambda atoms, nu2: nu2**2 * np.diag(np.linalg.pinv(atoms) @ atoms)
            ),
        },
        advice="The mean of your variances should be eq. 12.",
    ),
    "histogram_mode": Exercise(
        inputs=lambda rng: (rng.gamma(2, size=(20, 20)), int(rng.integers(8, 30))),
        solution=lambda values, bins: _in_fullest_bin(values, bins, 0.5),
        mistakes={
            "That is the bin's left edge: go on to its middle.": (
                lambda values, bins: _in_fullest_bin(values, bins, 0)
            ),
            "That is the bin's number: turn it into a value.": (
                lambda values, bins: np.histogram(values, bins)[0].argmax()
            ),
        },
        advice="Where two bins tie, take the first, as argmax does.",
    ),
    "blend_with_holes": Exercise(
        inputs=_holes,
        solution=lambda y, missing, sums, n, lam: (
            (lam * np.nan_to_num(y) + sums) / (lam * ~missing + n)
        ),
        mistakes={
            "The holes come out too dark: λ must leave the denominator there too.": (
                lambda y, missing, sums, n, lam: (lam * np.nan_to_num(y) + sums) / (lam + n)
            ),
            "The known pixels are noisy, so they are blended too, and not just kept.": (
                lambda y, missing, sums, n, lam: np.where(missing, sums / n, y)
            ),
        },
        advice="Multiplying NaN by zero does not remove it.",
    ),
}
