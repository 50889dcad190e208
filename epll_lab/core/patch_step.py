"""The prior step of a patch method: extract patches, clean each one, and average them."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np

from epll_lab.core import patch_kernels
from epll_lab.core.arrays import Array, kernel_ready
from epll_lab.core.sampling import Grid
from epll_lab.core.threads import parallel_map
from epll_lab.core.timing import record, step_times, timed

# Few enough patches to stay in a core's cache, and enough to share each component among several.
_BATCH = 2048


@runtime_checkable
class PatchPrior(Protocol):
    """Anything that can clean patches. Pass one of your own as `prior=`."""

    @property
    def patch_size(self) -> int:
        """The side of a patch, in pixels."""

    def denoise(self, patches: Array, variance: float) -> Array:
        """Clean DC-free patches, one to a row, of white noise. Several threads call at once."""


class _Piece(NamedTuple):
    """One batch's sums and counts, over the box of the image that it touches."""

    box: tuple[slice, slice]
    piles: Array
    seconds: dict[str, float]


@dataclass(frozen=True)
class PatchStep:
    """``average(prior.denoise(extract(image)))`` on a fresh draw of `grid`, batch by batch."""

    prior: PatchPrior
    grid: Grid
    rng: np.random.Generator
    workers: int

    def __call__(self, image: Array, variance: float) -> Array:
        height, width = image.shape
        shortfall = [(0, max(0, self.grid.patch_size - length)) for length in image.shape]
        if shortfall != [(0, 0), (0, 0)]:
            return self(np.pad(image, shortfall, "symmetric"), variance)[:height, :width]

        with timed("extraction"):
            pixels, positions = kernel_ready(image), self.grid.draw(image.shape, self.rng)
            # The batches, and so the order of every sum, do not depend on the number of workers.
            count = min(len(positions), 2 * -(-len(positions) // (2 * _BATCH)))
            batches = np.array_split(positions, count)
        piles = np.zeros((2, height, width), np.float32)
        for piece in parallel_map(
            lambda at: self._clean(pixels, at, variance), batches, self.workers
        ):
            for step, seconds in piece.seconds.items():
                record(step, seconds / min(self.workers, count))
            piles[:, *piece.box] += piece.piles
        with timed("reprojection"):
            return piles[0] / piles[1]

    def _clean(self, image: Array, positions: Array, variance: float) -> _Piece:
        size = self.grid.patch_size
        with step_times() as seconds:
            with timed("extraction"):
                patches, means = patch_kernels.cut(image, positions, size, True)
            with timed("estimation"):
                cleaned = kernel_ready(self.prior.denoise(patches, variance))
            if cleaned.shape != patches.shape:
                raise ValueError(
                    f"the prior's denoise must return the shape it is given, {patches.shape}, "
                    f"not {cleaned.shape}"
                )
            with timed("reprojection"):
                rows, columns = positions.T
                top, left = rows.min(), columns.min()
                bottom, right = rows.max() + size, columns.max() + size
                piles = np.zeros((2, bottom - top, right - left), np.float32)
                patch_kernels.pile_up(
                    cleaned, means, positions - np.array([top, left]), size, piles
                )
        return _Piece((slice(top, bottom), slice(left, right)), piles, seconds)
