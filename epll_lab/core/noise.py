"""White Gaussian noise: adding it, and estimating its level."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike
from scipy import fft

from epll_lab.core.arrays import Array, Seed, positive_number, real_array
from epll_lab.core.units import grey_image

_SIZE = 8
_FEWEST_PATCHES, _MOST_PATCHES = 200, 10_000
_MEDIAN_OF_ABSOLUTE_NORMAL = 0.6745


def add_noise(image: ArrayLike, sigma: float, rng: Seed = 0) -> Array:
    """`image` plus white Gaussian noise of deviation `sigma`, unclipped. It must hold floats."""
    clean = real_array(image, "image")
    if clean.dtype.kind != "f":
        raise TypeError(f"noise would not fit in {clean.dtype}: pass floats, such as image / 255")
    level = positive_number(sigma, "sigma", or_zero=True)
    # A seed of its own: with the plain one, rng=0 here and in a method would draw the same bits.
    generator = np.random.default_rng([rng, 1] if isinstance(rng, int) else rng)
    return (clean + level * generator.standard_normal(clean.shape, np.float32)).astype(clean.dtype)


def estimate_sigma(image: ArrayLike) -> float:
    """The deviation of the white noise in a grey image, in the image's own units.

    In the cosine transform of a patch, white noise gives independent coefficients. So the patches
    with the weakest low frequencies can be picked without biasing their high ones, which then hold
    almost nothing but noise (after Ponomarenko et al. 2007).

    Examples
    --------
    >>> round(el.estimate_sigma(el.add_noise(el.datasets.image("camera"), 0.1)), 2)
    0.1
    """
    pixels = grey_image(image)
    if min(pixels.shape) < _SIZE or pixels.size < 16**2:
        return _from_differences(pixels.astype(np.float64))
    windows = sliding_window_view(pixels, (_SIZE, _SIZE))
    count = windows.shape[0] * windows.shape[1]
    chosen = np.random.default_rng(0).choice(count, min(count, _MOST_PATCHES), replace=False)
    patches = windows[np.unravel_index(chosen, windows.shape[:2])].astype(np.float64)
    # Where the image is clipped to black or white, so is the noise.
    clipped = ((patches == pixels.min()) | (patches == pixels.max())).mean(axis=(1, 2)) > 0.1
    if clipped.mean() < 0.95:
        patches = patches[~clipped]
    energies = fft.dctn(patches, axes=(1, 2), norm="ortho") ** 2
    frequencies = np.indices((_SIZE, _SIZE)).sum(axis=0)
    texture = energies[:, (frequencies > 0) & (frequencies < _SIZE)].sum(axis=1)
    flattest = np.argsort(texture)[: max(_FEWEST_PATCHES, len(texture) // 10)]
    return float(energies[flattest][:, frequencies >= _SIZE].mean()) ** 0.5


def _from_differences(pixels: Array) -> float:
    """For an image with too few patches: the median step between neighbours is mostly noise."""
    steps = np.concatenate([np.diff(pixels, axis=axis).ravel() for axis in (0, 1)])
    return (
        float(np.median(np.abs(steps))) / _MEDIAN_OF_ABSOLUTE_NORMAL / 2**0.5 if steps.size else 0.0
    )
