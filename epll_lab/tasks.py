"""The five tasks. Each checks its input, describes it as y = Ax + w, and hands it to a method."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from epll_lab.core.arrays import Array, Seed, positive_number, real_array, whole_number
from epll_lab.core.noise import estimate_sigma
from epll_lab.core.operators import Blur, Downsampling, Identity, Linear, Mask, Operator
from epll_lab.core.operators.blur import normalised_kernel
from epll_lab.core.splitting import Problem
from epll_lab.core.threads import serial_blas, worker_count
from epll_lab.core.units import Units, grey_image
from epll_lab.methods import Method, Prior, solver

Callback: TypeAlias = Callable[[Array], object] | None

# Inverting an operator needs some noise to weigh the prior against: assume that of 8-bit rounding.
_LEAST_SIGMA = 0.3 / 255
# Noise below this is lost in float32's rounding.
_NO_NOISE = 1e-7


@dataclass(frozen=True)
class _Run:
    """The arguments that all tasks share."""

    method: Method
    prior: Prior
    rng: Seed
    data_range: float | None
    clip: bool
    workers: int | None
    callback: Callback

    def __call__(
        self,
        observed: Array,
        operator: Operator,
        sigma: float | None,
        *,
        finish: Callable[[Array], Array] = lambda estimate: estimate,
        keep: Array | None = None,
    ) -> Array:
        """Restore. `finish` crops each estimate, and the pixels under `keep` stay as observed."""
        solve, workers = solver(self.method, self.prior, operator), worker_count(self.workers)
        rng = np.random.default_rng(self.rng)
        if self.callback is not None and not callable(self.callback):
            raise TypeError(f"callback must be a function, not {self.callback!r}")
        units = Units.of(observed, self.data_range)
        with serial_blas():
            given = estimate_sigma(observed) if sigma is None else sigma
            level = positive_number(given, "sigma", or_zero=True) / units.white
            units.check_scale(_as_picture(observed, operator), "the image", level)
            if sigma is not None:
                units.warn_if_implausible(sigma)
            y = units.to_unit(observed)

            def result(estimate: Array) -> Array:
                image = units.from_unit(finish(estimate), self.clip)
                if keep is not None:
                    image[keep] = observed[keep]
                return image

            def report(estimate: Array) -> None:
                if self.callback is not None:
                    self.callback(result(estimate))

            if not isinstance(operator, Identity):
                level = max(level, _LEAST_SIGMA)
            if level < _NO_NOISE or (keep is not None and keep.all()):
                return result(y)
            estimate = solve(Problem(y, operator, level, rng, workers, report))
        if not np.isfinite(estimate).all():
            raise ValueError("the restoration is not finite: the prior or operator gave NaN")
        return result(estimate)


def _as_picture(observed: Array, operator: Operator) -> Array:
    """Something on the scale of the image, even if the measurements are sums of many pixels."""
    if isinstance(operator, Identity | Mask | Blur | Downsampling):
        return observed
    return operator.adjoint(observed.astype(np.float64)) / operator.norm**2


def denoise(
    image: ArrayLike,
    sigma: float | None = None,
    *,
    method: Method = "fast",
    prior: Prior = None,
    rng: Seed = 0,
    data_range: float | None = None,
    clip: bool = True,
    workers: int | None = None,
    callback: Callback = None,
) -> Array:
    """Remove white Gaussian noise from a grey image.

    Parameters
    ----------
    image : (height, width) array
        It is not modified. The result has its dtype and units.
    sigma : float, optional
        The noise's deviation in those units: 25 for uint8 is 25/255 for floats.
        By default it is estimated.
    method : str or settings
        A key of `METHODS`, or a settings object such as its values.
    prior : optional
        A mixture, a prior or the path of one that `epll-lab train` made; or any object with
        `patch_size` and ``denoise(patches, variance)``. By default, the shipped prior.
        The sparse methods take a dictionary, and the gradient methods nothing.
    rng : int or Generator
        Draws the patches. One seed gives one result, for any number of workers.
    data_range : float, optional
        The value of white. By default 1 for floats, 65535 for uint16, 255 for other integers.
    clip : bool
        Keep the result between black and white.
    workers : int, optional
        Threads; by default, as many as the process may use.
    callback : function, optional
        Receives each iteration's estimate, in the form of the result. It may raise to cancel.

    Examples
    --------
    >>> clean = el.datasets.image("camera")
    >>> el.psnr(clean, el.denoise(el.add_noise(clean, 0.1))) > 29
    True
    """
    noisy = grey_image(image)
    run = _Run(method, prior, rng, data_range, clip, workers, callback)
    return run(noisy, Identity(noisy.shape), sigma)


def deblur(
    image: ArrayLike,
    kernel: ArrayLike,
    sigma: float | None = None,
    *,
    method: Method = "fast",
    boundary: str = "open",
    prior: Prior = None,
    rng: Seed = 0,
    data_range: float | None = None,
    clip: bool = True,
    workers: int | None = None,
    callback: Callback = None,
) -> Array:
    """Undo the convolution of a grey image with a known `kernel`. The shape is kept.

    Parameters
    ----------
    kernel : 2-D array
        Centred at ``shape // 2``, as in `scipy.ndimage.convolve`. It is normalised to sum to 1.
    boundary : "open" or "periodic"
        "open" assumes nothing about the scene outside the frame, and suits real photographs.
        "periodic" is faster, but right only if the blur wrapped around.

    The other parameters are those of `denoise`.

    Examples
    --------
    >>> from scipy.ndimage import convolve
    >>> clean, kernel = el.datasets.image("camera"), el.blur_kernels.disc(3)
    >>> blurred = el.add_noise(convolve(clean, kernel), 0.01)
    >>> el.psnr(clean, el.deblur(blurred, kernel, 0.01)) > el.psnr(clean, blurred) + 2
    True
    """
    blurred, taps = grey_image(image), normalised_kernel(kernel)
    scene = np.add(blurred.shape, taps.shape) - 1 if boundary == "open" else blurred.shape
    blur = Blur(taps, tuple(scene), boundary)
    run = _Run(method, prior, rng, data_range, clip, workers, callback)
    return run(blurred, blur, sigma, finish=lambda estimate: estimate[blur.frame])


def inpaint(
    image: ArrayLike,
    missing: ArrayLike,
    sigma: float | None = None,
    *,
    method: Method = "fast",
    prior: Prior = None,
    rng: Seed = 0,
    data_range: float | None = None,
    clip: bool = True,
    workers: int | None = None,
    callback: Callback = None,
) -> Array:
    """Fill the lost pixels of a grey image. If none is lost, it comes back unchanged.

    Parameters
    ----------
    missing : (height, width) array
        True, 1 or 255 where a pixel is lost. The image may hold anything there, even NaN.
    sigma : float, optional
        The noise on the other pixels, which is removed too. By default they are left as they are.

    The other parameters are those of `denoise`.

    Examples
    --------
    >>> clean = el.datasets.image("camera")
    >>> missing = np.random.default_rng(0).random(clean.shape) < 0.5
    >>> el.psnr(clean, el.inpaint(np.where(missing, np.nan, clean), missing)) > 30
    True
    """
    damaged, mask = grey_image(image, finite=False), Mask(missing)
    if mask.input_shape != damaged.shape:
        raise ValueError(f"missing has the shape {mask.input_shape}, but image {damaged.shape}")
    keep = None if sigma and mask.missing.any() else ~mask.missing
    run = _Run(method, prior, rng, data_range, clip, workers, callback)
    return run(_known_pixels(damaged, mask), mask, 0 if sigma is None else sigma, keep=keep)


def _known_pixels(image: Array, mask: Mask) -> Array:
    known = image.copy()
    known[mask.missing] = 0
    return real_array(known, "image, outside the missing pixels,")


def upscale(
    image: ArrayLike,
    factor: int,
    sigma: float | None = None,
    *,
    method: Method = "fast",
    prior: Prior = None,
    rng: Seed = 0,
    data_range: float | None = None,
    clip: bool = True,
    workers: int | None = None,
    callback: Callback = None,
) -> Array:
    """Enlarge a grey image by a whole `factor`, by undoing a bicubic reduction.

    The other parameters are those of `denoise`.

    Examples
    --------
    >>> el.upscale(el.datasets.image("camera")[:40, :60], 3).shape
    (120, 180)
    """
    small, times = grey_image(image), whole_number(factor, "factor")
    reduction = Downsampling(times, (small.shape[0] * times, small.shape[1] * times))
    run = _Run(method, prior, rng, data_range, clip, workers, callback)
    return run(small, reduction, sigma)


def restore(
    observed: ArrayLike,
    operator: Operator | LinearOperator,
    sigma: float,
    *,
    method: Method = "fast",
    prior: Prior = None,
    rng: Seed = 0,
    data_range: float | None = None,
    clip: bool = True,
    workers: int | None = None,
    callback: Callback = None,
) -> Array:
    """Recover the grey image x from ``observed = operator.forward(x) + noise``.

    Parameters
    ----------
    operator : Operator
        One from `operators`, or your own. A square SciPy LinearOperator serves as it is when
        `observed` is an image; wrap any other in `operators.Linear`, which takes x's shape.

    The other parameters are those of `denoise`.

    Examples
    --------
    >>> clean = el.datasets.image("camera")
    >>> A = el.operators.Vignetting.radial(clean.shape)
    >>> el.psnr(clean, el.restore(el.add_noise(A.forward(clean), 0.01), A, 0.01)) > 30
    True
    """
    y = real_array(observed, "observed", finite=not isinstance(operator, Mask))
    if sigma is None:
        raise TypeError("restore needs sigma, the deviation of the noise in observed")
    checked = _checked_operator(operator, y)
    if isinstance(checked, Linear) and y.size == checked.output_shape[0]:
        y = y.ravel()
    if y.shape != checked.output_shape:
        raise ValueError(
            f"observed has the shape {y.shape}, but the operator gives {checked.output_shape}"
        )
    run = _Run(method, prior, rng, data_range, clip, workers, callback)
    return run(_known_pixels(y, checked) if isinstance(checked, Mask) else y, checked, sigma)


def _checked_operator(operator: Any, observed: Array) -> Operator:
    if isinstance(operator, LinearOperator | np.ndarray) or sparse.issparse(operator):
        if observed.ndim != 2 or operator.shape != (observed.size, observed.size):
            raise ValueError(
                f"a matrix of shape {operator.shape} does not tell the image's height and width: "
                "pass operators.Linear(matrix, (height, width))"
            )
        operator = Linear(operator, observed.shape)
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
    return operator
