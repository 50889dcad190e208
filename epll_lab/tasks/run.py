"""Carrying out a task: tile by tile, and in each tile plane by plane."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from tqdm import tqdm

from epll_lab.core.arrays import Array, Seed
from epll_lab.core.operators import Identity, Operator
from epll_lab.core.pyramid import coarse_to_fine
from epll_lab.core.splitting import Problem
from epll_lab.core.threads import serial_blas, worker_count
from epll_lab.core.tiles import Tile
from epll_lab.methods import Solver
from epll_lab.tasks.damage import Damage
from epll_lab.tasks.noise_model import NoiseModel

Callback: TypeAlias = Callable[[Array], object] | None
Progress: TypeAlias = Callable[[float], object] | None

# Inverting an operator needs some noise to weigh the prior against: assume that of 8-bit rounding.
_LEAST_SIGMA = 0.3 / 255
# Noise below this is lost in float32's rounding.
_NO_NOISE = 1e-7


@contextmanager
def _reporter(progress: Progress, tiles: int) -> Iterator[Callable[[float], object]]:
    """The caller's function; or, for an image of several tiles, a bar."""
    if progress is not None or tiles == 1:
        yield progress or id
        return
    form = "{desc} {percentage:3.0f}%|{bar}| {elapsed}<{remaining}"
    with tqdm(desc="restoring", total=100, bar_format=form, leave=False) as bar:
        yield lambda share: bar.update(round(100 * share) - bar.n)


@dataclass(frozen=True)
class Run:
    """A method, and the arguments that all tasks share."""

    solver: Solver
    rng: Seed
    clip: bool
    workers: int | None
    callback: Callback
    progress: Progress

    def __post_init__(self) -> None:
        for name in ("callback", "progress"):
            if (given := getattr(self, name)) is not None and not callable(given):
                raise TypeError(f"{name} must be a function, not {given!r}")

    def __call__(
        self, colours: Array, damage: Damage, noise: NoiseModel, finish: Callable[[Array], Array]
    ) -> Array:
        """Restore an observation with its channels last. `finish` gives a result its form."""
        rng, workers = np.random.default_rng(self.rng), worker_count(self.workers)
        tiles = damage.tiles(max(map(len, noise.levels)))
        is_whole = len(tiles) == 1
        # Until its tile is done, a pixel shows the observation.
        canvas = colours if is_whole else colours.repeat(damage.scale, 0)
        if not is_whole and damage.scale > 1:
            canvas = canvas.repeat(damage.scale, 1)

        with serial_blas(), _reporter(self.progress, len(tiles)) as report:
            for done, tile in enumerate(tiles):
                piece, operator = tile.read(colours), damage.operator(tile)
                step, steps = 0, self.solver.steps(operator)
                for step, planes in enumerate(
                    self._estimates(tile, operator, colours, damage, noise, rng, workers), 1
                ):
                    if step == steps or (is_whole and self.callback is not None):
                        piece = self._piece(planes, tile, colours, damage, noise)
                    if is_whole and self.callback is not None:
                        self.callback(finish(piece.copy()))
                    report((done + step / steps) / len(tiles))
                if step == 0:
                    is_clipped = self.clip and damage.keep is None
                    piece = piece.clip(0, noise.units.white) if is_clipped else piece
                    piece = piece.astype(colours.dtype)
                    report((done + 1) / len(tiles))
                if is_whole:
                    return finish(piece)
                tile.paint(canvas, piece, damage.scale)
                if self.callback is not None:
                    self.callback(finish(canvas.copy()))
        return finish(canvas)

    def _estimates(
        self,
        tile: Tile,
        operator: Operator,
        colours: Array,
        damage: Damage,
        noise: NoiseModel,
        rng: np.random.Generator,
        workers: int,
    ) -> Iterator[list[Array]]:
        """The planes after each iteration; none if the tile needs no work."""
        is_denoising = isinstance(operator, Identity)
        if is_denoising and max(map(max, noise.levels)) < _NO_NOISE:
            return
        if damage.keep is not None and tile.read(damage.keep).all():
            return

        def denoise(plane: Array, sigma: float) -> Iterator[Array]:
            level = max(sigma, _NO_NOISE)
            return self.solver(Problem(plane, Identity(plane.shape), level, rng, workers))

        def invert(plane: Array, sigma: float) -> Iterator[Array]:
            return self.solver(Problem(plane, operator, max(sigma, _LEAST_SIGMA), rng, workers))

        runs = [
            coarse_to_fine(plane, levels, denoise) if is_denoising else invert(plane, levels[0])
            for plane, levels in zip(
                noise.to_planes(damage.read(tile, colours)), noise.levels, strict=True
            )
        ]
        for estimates in zip(*runs, strict=True):
            yield [damage.framed(estimate, operator) for estimate in estimates]

    def _piece(
        self, planes: list[Array], tile: Tile, colours: Array, damage: Damage, noise: NoiseModel
    ) -> Array:
        if not all(np.isfinite(plane).all() for plane in planes):
            raise ValueError("the restoration is not finite: the prior or operator gave NaN")
        piece = noise.to_colours(planes, self.clip)
        if damage.keep is not None:
            np.copyto(piece, tile.read(colours), where=tile.read(damage.keep)[..., None])
        return piece
