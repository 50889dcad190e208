"""Between the caller's pixels, and planes whose noise is Gaussian and of known levels."""

from dataclasses import dataclass

import numpy as np

from epll_lab.core.anscombe import DARK, anscombe, unbiased_inverse
from epll_lab.core.arrays import Array, positive_number
from epll_lab.core.camera_noise import Noise, measure_noise
from epll_lab.core.colour import gains, to_colours, to_planes
from epll_lab.core.noise import white_levels
from epll_lab.core.units import Units


@dataclass(frozen=True)
class NoiseModel:
    """`levels` holds each plane's σ at each scale, on the [0, 1] scale. `peak` means photons."""

    units: Units
    levels: list[list[float]]
    peak: float | None = None

    @classmethod
    def gaussian(
        cls, sigma: float | Noise | None, colours: Array, units: Units, *, white: bool
    ) -> "NoiseModel":
        """With no `sigma` the noise is measured, as `white` noise or as a camera's."""
        count = colours.shape[-1]
        if sigma is None:
            sigma = Noise(tuple(zip(white_levels(colours)))) if white else measure_noise(colours)
        elif not isinstance(sigma, Noise):
            sigma = Noise(tuple(zip(positive_number(sigma, "sigma", or_zero=True) * gains(count))))
        if len(sigma.levels) < count:
            raise ValueError("the noise was measured on a grey image, but this one is in colour")
        return cls(units, [[s / units.white for s in plane] for plane in sigma.levels[:count]])

    @classmethod
    def photons(cls, peak: float, colours: Array, units: Units) -> "NoiseModel":
        span = _span(checked := positive_number(peak, "peak"))
        if colours.min() < 0:
            raise ValueError(
                f"photon counts cannot be negative, but the least is {colours.min():g}"
            )
        units.check_scale(colours, "the image", checked**-0.5, rare=8 / checked)
        return cls(units, [[gain / span] for gain in gains(colours.shape[-1])], checked)

    def scaled(self, strength: float) -> "NoiseModel":
        factor = positive_number(strength, "strength", or_zero=True)
        levels = [[factor * level for level in plane] for plane in self.levels]
        return NoiseModel(self.units, levels, self.peak)

    def less(self, sigma: float) -> "NoiseModel":
        """What is left when white noise of `sigma` is taken out."""
        parts = zip(self.levels, sigma * gains(len(self.levels)), strict=True)
        levels = [[max(level**2 - part**2, 0) ** 0.5 for level in plane] for plane, part in parts]
        return NoiseModel(self.units, levels, self.peak)

    def to_planes(self, colours: Array) -> Array:
        image = self.units.to_unit(colours)
        if self.peak is not None:
            image = (anscombe(self.peak * image) - DARK) / _span(self.peak)
        return to_planes(image)

    def to_colours(self, planes: list[Array], clip: bool) -> Array:
        image = to_colours(planes)
        if self.peak is not None:
            image = unbiased_inverse(DARK + _span(self.peak) * image) / self.peak
        return self.units.from_unit(image, clip)


def _span(peak: float) -> float:
    """How far white is from black after Anscombe's transform."""
    return float(anscombe(np.array(peak))) - DARK
