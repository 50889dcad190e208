"""What has happened to an image, in a form that can be handed to any tile of it."""

from functools import cached_property

import numpy as np
from scipy import ndimage

from epll_lab.core.arrays import Array, Shape
from epll_lab.core.operators import Blur, Downsampling, Identity, Mask, Operator
from epll_lab.core.tiles import Tile, cover

# Past this many pixels, a patch prior no longer feels a tile's edge.
_REACH = 16


class Damage:
    """Noise alone. Subclasses add an operator.

    Attributes
    ----------
    scale : int
        How many times larger each side of the result is.
    keep : array or None
        Pixels that must come back exactly as they were observed.
    """

    scale = 1
    keep: Array | None = None

    def __init__(self, shape: Shape) -> None:
        self.shape = shape

    def tiles(self, scales: int) -> list[Tile]:
        """The tiles, when the noise is removed at so many `scales`."""
        return cover(self.shape, _REACH * 2 ** (scales - 1))

    def operator(self, tile: Tile) -> Operator:
        return Identity(_shape_of(tile))

    def read(self, tile: Tile, colours: Array) -> Array:
        return tile.read(colours)

    def framed(self, estimate: Array, operator: Operator) -> Array:
        """The part of an estimate that belongs in the result."""
        return estimate

    def alpha(self, alpha: Array) -> Array:
        """The alpha of the result, from that of the observation."""
        return alpha


def _shape_of(tile: Tile) -> Shape:
    return tuple(part.stop - part.start for part in tile.outer)


class Blurred(Damage):
    def __init__(self, shape: Shape, kernel: Array, boundary: str) -> None:
        super().__init__(shape)
        if boundary not in ("open", "periodic"):
            raise ValueError(f'boundary must be "open" or "periodic", not {boundary!r}')
        self.kernel, self.wraps = kernel, boundary == "periodic"

    def tiles(self, scales: int) -> list[Tile]:
        return cover(self.shape, _REACH + 2 * max(self.kernel.shape), wraps=self.wraps)

    def operator(self, tile: Tile) -> Operator:
        if self.wraps and tile.inner == tile.outer:
            return Blur(self.kernel, self.shape, "periodic")
        return Blur(self.kernel, tuple(np.add(_shape_of(tile), self.kernel.shape) - 1), "open")

    def framed(self, estimate: Array, operator: Operator) -> Array:
        assert isinstance(operator, Blur)
        return estimate[operator.frame]


class Reduced(Damage):
    def __init__(self, shape: Shape, factor: int) -> None:
        super().__init__(shape)
        self.scale = factor

    def tiles(self, scales: int) -> list[Tile]:
        return cover(self.shape, _REACH // 2, self.scale)

    def operator(self, tile: Tile) -> Operator:
        return Downsampling(self.scale, tuple(self.scale * n for n in _shape_of(tile)))

    def alpha(self, alpha: Array) -> Array:
        native = alpha.astype(np.result_type(alpha.dtype, np.float32))
        zoom = (self.scale, self.scale, 1)
        large = ndimage.zoom(native, zoom, order=1, mode="nearest", grid_mode=True)
        return large if alpha.dtype.kind == "f" else np.rint(large)


class Holed(Damage):
    """A tile cannot see across a hole wider than its margin, so those are first filled coarsely."""

    _BLOCK = 16

    def __init__(self, missing: Array, *, keep_known: bool) -> None:
        super().__init__(missing.shape)
        self.missing, self.keep = missing, ~missing if keep_known else None
        self._fills: list[Array] = []

    def tiles(self, scales: int) -> list[Tile]:
        return cover(self.shape, 4 * self._BLOCK)

    def _block_sums(self, values: Array) -> Array:
        tops = range(0, self.shape[0], self._BLOCK)
        bands = np.array([values[top : top + self._BLOCK].sum(axis=0, dtype=float) for top in tops])
        return np.add.reduceat(bands, range(0, self.shape[1], self._BLOCK), axis=1)

    @cached_property
    def _known_counts(self) -> Array:
        return self._block_sums(~self.missing)

    def _deep(self, tile: Tile) -> Array:
        """Where the tile is more than a block away from any known pixel."""
        if tile.inner == tile.outer:
            return np.zeros(self.shape, bool)
        deep = ndimage.minimum_filter(self._known_counts == 0, 3)
        return deep[np.ix_(*(np.arange(s.start, s.stop) // self._BLOCK for s in tile.outer))]

    def operator(self, tile: Tile) -> Operator:
        return Mask(tile.read(self.missing) & ~self._deep(tile))

    def read(self, tile: Tile, colours: Array) -> Array:
        if not (deep := self._deep(tile)).any():
            return tile.read(colours)
        if not self._fills:
            means = self._block_sums(colours) / self._known_counts.clip(1)[..., None]
            blocks = Mask(self._known_counts == 0)
            self._fills = [
                blocks.solve_smooth(c, 0.01) for c in np.moveaxis(means, -1, 0).astype("f4")
            ]
        corner = [[part.start] for part in tile.outer]
        places = (np.array(np.nonzero(deep)) + corner + 0.5) / self._BLOCK - 0.5
        piece = tile.read(colours).astype(np.float64)
        for channel, fill in enumerate(self._fills):
            piece[deep, channel] = ndimage.map_coordinates(fill, places, order=1, mode="nearest")
        return piece


class Measured(Damage):
    """Any operator. Nothing says how far it reaches, so it is never tiled."""

    def __init__(self, operator: Operator) -> None:
        super().__init__(operator.output_shape)
        self._operator = operator

    def tiles(self, scales: int) -> list[Tile]:
        whole = tuple(slice(0, length) for length in self.shape)
        return [Tile(whole, whole)]

    def operator(self, tile: Tile) -> Operator:
        return self._operator
