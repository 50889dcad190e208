"""∇, the differences between neighbouring pixels, and the operators made from it."""

import numpy as np
from scipy import fft

from epll_lab.core.arrays import Array, Shape


def gradient(image: Array, *, wrap: bool) -> Array:
    """Each pixel's step to the next one down, and across, as (2, height, width).

    The last row and column step round to the first if `wrap`, and otherwise hold zeros.
    """
    steps = np.empty((2, *image.shape), image.dtype)
    np.subtract(image[1:], image[:-1], out=steps[0, :-1])
    np.subtract(image[:, 1:], image[:, :-1], out=steps[1, :, :-1])
    steps[0, -1] = image[0] - image[-1] if wrap else 0
    steps[1, :, -1] = image[:, 0] - image[:, -1] if wrap else 0
    return steps


def gradient_adjoint(steps: Array, *, wrap: bool) -> Array:
    """∇ᵀ: for each pixel, the steps that arrive at it less those that leave it."""
    down, across = steps
    image = -down
    image -= across
    image[1:] += down[:-1]
    image[:, 1:] += across[:, :-1]
    # Without wrapping, this cancels the last steps, which lead nowhere.
    edge = 0 if wrap else -1
    image[edge] += down[-1]
    image[:, edge] += across[:, -1]
    return image


def laplacian(image: Array) -> Array:
    """∇ᵀ∇ image, without wrapping."""
    return gradient_adjoint(gradient(image, wrap=False), wrap=False)


def laplacian_spectrum(shape: Shape) -> Array:
    """The eigenvalues of `laplacian`, whose eigenvectors are the cosines of the DCT."""
    rows, columns = (4 * np.sin(np.pi * np.arange(n) / (2 * n)) ** 2 for n in shape)
    return rows[:, None] + columns


def periodic_laplacian_spectrum(shape: Shape) -> Array:
    """The eigenvalues of ∇ᵀ∇ with wrapping, in the layout of `rfft2`."""
    rows, columns = fft.fftfreq(shape[0]), fft.rfftfreq(shape[1])
    return 4 * np.sin(np.pi * rows[:, None]) ** 2 + 4 * np.sin(np.pi * columns) ** 2


def inverted(spectrum: Array) -> Array:
    """1 / spectrum, but 0 for the constant image, which has no gradient."""
    return np.divide(1, spectrum, out=np.zeros_like(spectrum), where=spectrum > 0)
