"""One Gaussian for each group of like patches, fitted to a pilot estimate of the image.

This is the second stage of non-local Bayes (Lebrun, Buades and Morel 2013).
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from epll_lab.core.arrays import Array, kernel_ready
from epll_lab.core.patch_kernels import cut
from epll_lab.core.patch_step import Piece, average_of, bell_window, piled
from epll_lab.core.sampling import Grid
from epll_lab.core.timing import timed
from epll_lab.gmm import group_kernels

_SIZE, _MEMBERS, _SEARCH = 8, 52, 32
# Matching on the pilot alone would prefer the patches that share its errors.
_NOISE_IN_MATCHING = 0.3
_BATCH = 48
# Float32 cannot invert a matrix whose least eigenvalue is a smaller share than this of its trace.
_CONDITION = 1e-5


def group_estimates(noisy: Array, pilots: Array, variance: float) -> tuple[Array, Array]:
    """Wiener-filter each group of (groups, members, pixels) under the Gaussian of its pilots.

    The second result is the sum of each group's gains.
    """
    count, members, size = pilots.shape
    average = np.full((1, members), 1 / members, np.float32)
    spreads = pilots - average @ pilots
    spreads *= np.float32(members**-0.5)
    # Without the copy, NumPy would see the symmetry and call a slower routine.
    matrices = spreads.transpose(0, 2, 1) @ spreads.copy()
    diagonals = matrices.reshape(count, -1)[:, :: size + 1]
    diagonals += np.maximum(_CONDITION * diagonals.sum(axis=1, keepdims=True), variance)
    group_kernels.invert(matrices)
    # C(C + vI)⁻¹ = I − v(C + vI)⁻¹: what is taken away is the estimate of the noise.
    noise = (noisy - average @ noisy) @ matrices
    noise *= -variance
    noise += noisy
    return noise, size - variance * diagonals.sum(axis=1)


@dataclass(frozen=True)
class GroupStep:
    """Denoises an image with one group for about every `stride`² pixels."""

    stride: int
    rng: np.random.Generator
    workers: int

    def __call__(self, noisy: Array, pilot: Array, variance: float) -> Array:
        """An image too small to fill a group keeps its `pilot`."""
        if np.prod(np.clip(np.subtract(noisy.shape, _SIZE - 1), 0, _SEARCH)) < _MEMBERS:
            return pilot
        guide = np.zeros(noisy.size + group_kernels.MARGIN, np.float32)
        guide[: noisy.size] = (pilot + _NOISE_IN_MATCHING * (noisy - pilot)).ravel()
        work = partial(self._clean, kernel_ready(noisy), kernel_ready(pilot), guide, variance)
        positions = Grid(_SIZE, self.stride).draw(noisy.shape, self.rng)
        return average_of(work, positions, _BATCH, noisy.shape, self.workers)

    def _clean(
        self, noisy: Array, pilot: Array, guide: Array, variance: float, positions: Array
    ) -> Piece:
        with timed("matching"):
            members = group_kernels.nearest_patches(
                guide, *noisy.shape, _SIZE, positions, _SEARCH, _MEMBERS
            ).reshape(-1, 2)
        with timed("group estimation"):
            patches, pilots = (
                cut(image, members, _SIZE, False)[0].reshape(len(positions), _MEMBERS, -1)
                for image in (noisy, pilot)
            )
            cleaned, passed = group_estimates(patches, pilots, variance)
        with timed("reprojection"):
            weights = np.repeat(1 / (1 + passed.clip(0)), _MEMBERS)
            rows = cleaned.reshape(len(members), -1)
            return piled(rows, np.zeros_like(weights), weights, bell_window(_SIZE), members)
