"""What the caller passed: its units, its colours and its alpha."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from epll_lab.core.arrays import Array, Shape, real_array
from epll_lab.core.camera_noise import Noise
from epll_lab.core.colour import split_alpha
from epll_lab.core.operators import Blur, Downsampling, Identity, Linear, Mask, Operator
from epll_lab.core.threads import serial_blas
from epll_lab.core.units import Units
from epll_lab.tasks.damage import Damage
from epll_lab.tasks.noise_model import NoiseModel
from epll_lab.tasks.run import Run


@dataclass(frozen=True)
class Observation:
    """`channels` is None if the caller's array had no axis for them. `operator` is `restore`'s."""

    colours: Array
    alpha: Array
    channels: int | None
    units: Units
    operator: Operator | None

    @classmethod
    def of(
        cls, array: Array, data_range: float | None, operator: Operator | None = None
    ) -> "Observation":
        has_channels = array.ndim > (2 if operator is None else len(operator.output_shape))
        colours, alpha = split_alpha(array if has_channels else array[..., None])
        if alpha.size and operator is not None and operator.output_shape != operator.input_shape:
            raise ValueError("alpha cannot pass through an operator that changes the image's shape")
        channels = array.shape[-1] if has_channels else None
        return cls(colours, alpha, channels, Units.of(array, data_range), operator)

    @property
    def shape(self) -> Shape:
        return self.colours.shape[:-1]

    def gaussian(self, sigma: float | Noise | None, *, white: bool = True) -> NoiseModel:
        """Check `sigma` and the scale of the pixels against each other."""
        with serial_blas():
            noise = NoiseModel.gaussian(sigma, self.colours, self.units, white=white)
        self.units.check_scale(self._as_picture(), "the image", max(map(max, noise.levels)))
        if sigma is not None and not isinstance(sigma, Noise):
            self.units.warn_if_implausible(sigma)
        return noise

    def photons(self, peak: float) -> NoiseModel:
        return NoiseModel.photons(peak, self.colours, self.units)

    def _as_picture(self) -> Array:
        """Something on the scale of the image, even if the measurements are sums of many pixels."""
        if self.operator is None or isinstance(
            self.operator, Identity | Mask | Blur | Downsampling
        ):
            return self.colours
        return (
            self.operator.adjoint(self.colours.mean(axis=-1, dtype=float)) / self.operator.norm**2
        )

    def restored(self, run: Run, damage: Damage, noise: NoiseModel) -> Array:
        """The result of `run`, in the form that the caller's array had."""
        alpha = damage.alpha(self.alpha) if self.alpha.size else None

        def finish(colours: Array) -> Array:
            if self.channels is None:
                return colours[..., 0]
            if colours.shape[-1] == self.channels:
                return colours
            image = np.empty((*colours.shape[:2], self.channels), colours.dtype)
            image[..., : self.channels - self.alpha.shape[-1]] = colours
            if alpha is not None:
                image[..., -1:] = alpha
            return image

        return run(self.colours, damage, noise, finish)


def known_pixels(image: Array, missing: Array) -> Array:
    """A copy whose colours are 0 where they are missing. Alpha is kept, or made opaque if NaN."""
    known = image.copy()
    channels = np.atleast_3d(known)
    count = 1 if channels.shape[2] < 3 else 3
    channels[missing, :count] = 0
    if known.dtype.kind == "f" and channels.shape[2] > count:
        channels[missing & ~np.isfinite(channels[..., -1]), -1] = 1
    return real_array(known, "image, outside the missing pixels,")


def checked_operator(operator: Any, observed: Array) -> tuple[Operator, Array]:
    """The operator of `restore`, and the observation in the shape that it gives."""
    if isinstance(operator, LinearOperator | np.ndarray) or sparse.issparse(operator):
        if observed.ndim not in (2, 3) or operator.shape != (np.prod(observed.shape[:2]),) * 2:
            raise ValueError(
                f"a matrix of shape {operator.shape} does not tell the image's height and width: "
                "pass operators.Linear(matrix, (height, width))"
            )
        operator = Linear(operator, observed.shape[:2])
    if not isinstance(operator, Operator):
        raise TypeError(
            f"operator must be an Operator or a SciPy LinearOperator, not {type(operator).__name__}"
        )
    if isinstance(operator, Linear) or not type(operator).__module__.startswith("epll_lab."):
        if not (error := operator.adjoint_error()) < 1e-2:
            raise ValueError(
                "the operator's adjoint does not match its forward: "
                f"⟨Ax, y⟩ and ⟨x, Aᵀy⟩ differ by {error:.0%}"
            )
        if operator.norm == 0:
            raise ValueError("the operator is zero: it measures nothing")

    shape = operator.output_shape
    if isinstance(operator, Linear) and observed.size == shape[0]:
        observed = observed.ravel()
    elif isinstance(operator, Linear) and observed.ndim == 3 and observed[..., 0].size == shape[0]:
        observed = observed.reshape(shape[0], -1)
    if observed.shape not in [shape, *((*shape, channels) for channels in (1, 2, 3, 4))]:
        raise ValueError(f"observed has the shape {observed.shape}, but the operator gives {shape}")
    return operator, observed
