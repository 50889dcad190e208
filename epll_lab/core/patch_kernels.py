"""The numba kernels that cut patches out of an image and put them back. Nothing is checked."""

import numpy as np

from epll_lab.core.arrays import Array
from epll_lab.core.jit import kernel


@kernel
def cut(image: Array, positions: Array, size: int, remove_dc: bool) -> tuple[Array, Array]:
    """The patches at `positions` as rows, and the mean that was taken from each."""
    patches = np.empty((len(positions), size * size), np.float32)
    means = np.zeros(len(positions), np.float32)
    # Unsigned indices spare numba's test for negative ones, in these shortest of loops.
    side = np.uintp(size)
    for n in range(len(positions)):
        top, left = np.uintp(positions[n, 0]), np.uintp(positions[n, 1])
        total = np.float32(0)
        for i in range(side):
            row_total = np.float32(0)
            for j in range(side):
                pixel = image[top + i, left + j]
                patches[n, i * side + j] = pixel
                row_total += pixel
            total += row_total
        if remove_dc:
            mean = total / np.float32(size * size)
            means[n] = mean
            for p in range(side * side):
                patches[n, p] -= mean
    return patches, means


@kernel
def pile_up(patches: Array, means: Array, positions: Array, size: int, piles: Array) -> None:
    """Add each patch and its mean to ``piles[0]``, and 1 for each of its pixels to ``piles[1]``."""
    side = np.uintp(size)
    for n in range(len(positions)):
        top, left, mean = np.uintp(positions[n, 0]), np.uintp(positions[n, 1]), means[n]
        for i in range(side):
            for j in range(side):
                piles[0, top + i, left + j] += patches[n, i * side + j] + mean
                piles[1, top + i, left + j] += np.float32(1)
