"""Our departures from EPLL, which make the methods "fast" and "best". Lesson 12 derives them.

Every constant was chosen on photographs held out of the prior's training set.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import fft

from epll_lab.core.arrays import Array, positive_number, whole_number
from epll_lab.core.operators import Identity, Operator
from epll_lab.core.patch_step import PatchPrior, PatchStep, bell_window
from epll_lab.core.splitting import Problem
from epll_lab.core.timing import timed
from epll_lab.gmm.denoisers import patch_denoiser
from epll_lab.gmm.eigenspace import Head
from epll_lab.gmm.epll import EPLL, algorithm_1, prior_step
from epll_lab.gmm.groups import GroupStep
from epll_lab.gmm.prior import MixturePrior


@dataclass(frozen=True, kw_only=True)
class TunedEPLL(EPLL):
    """EPLL with our changes, each of which can be switched off. The defaults are "fast".

    The parameters not listed are those of `EPLL`.

    Parameters
    ----------
    rank : int or None
        Select with at most so many eigenvectors of each component.
    leap : int
        Descend the tree so many levels at a time.
    selection_noise : float
        Select as if the noise had this share of its variance.
    adaptation : float
        From 0 to below 1: the share of each eigenvalue that gives way to the patch's own energy.
        This and `selection_noise` fade under heavy noise, half of the way at σ = 0.18.
    weighted : bool
        In the average, count the middle of a patch for more, and so a patch that kept little noise.
    schedule : sequence of float
        For denoising: one prior step for each entry, with β = entry / σ².
    iterations : int
        For a blur or a reduction. Any other operator but the identity takes twice as many.
        With the tree, they also take patches more sparsely, 5/3 of `stride` apart.
    groups : bool
        Go on to fit one Gaussian to each group of like patches. In denoising, do it all again at
        half the size too, for the low frequencies.
    lam : float, optional
        If it is given, the loop is the paper's, with this λ, `schedule`, and no groups.

    Examples
    --------
    >>> from dataclasses import replace
    >>> x = el.datasets.image("camera")
    >>> plain = replace(el.METHODS["fast"], adaptation=0, weighted=False)
    >>> el.psnr(x, el.denoise(el.add_noise(x, 0.1), 0.1, method=plain)) > 29
    True
    """

    tree: bool = True
    stride: int = 3
    schedule: tuple[float, ...] = (1, 3.6)
    full_rank_estimate: bool = True
    rank: int | None = 16
    leap: int = 2
    selection_noise: float = 0.85
    adaptation: float = 0.12
    weighted: bool = True
    iterations: int = 6
    groups: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("leap", "iterations", *(["rank"] if self.rank is not None else [])):
            object.__setattr__(self, name, whole_number(getattr(self, name), name))
        positive_number(self.selection_noise, "selection_noise")
        if positive_number(self.adaptation, "adaptation", or_zero=True) >= 1:
            raise ValueError(f"adaptation must be below 1, not {self.adaptation!r}")

    def _steps(self, operator: Operator) -> int:
        if self.lam is not None:
            return len(self.schedule)
        if isinstance(operator, Identity):
            return len(self.schedule) + 4 * self.groups
        return self.iterations * (1 if operator._blurs else 2)


class Annealing(NamedTuple):
    """The prior steps' variances, and a last one that only weighs the last data step.

    The data step before the variance v has the weight ``trust * sigma**2 / v``.
    """

    variances: list[float]
    trust: float
    momentum: float


def annealing(sigma: float, steps: int, *, blurs: bool) -> Annealing:
    """The noise that the prior is told of falls from the first estimate's error to the last's."""
    first = math.hypot(0.1, 1.7 * sigma) if blurs else math.hypot(0.04, sigma)
    last = 0.055 * max(sigma, 0.003) ** 0.29
    variances = np.geomspace(first**2, last**2, steps).tolist()
    # Holes fill in a little at each step, always the same way, so there momentum pays most.
    momentum = 0.3 if blurs else 0.7
    trust = min(0.25 + 0.0009 / sigma, 0.5 if blurs else 1)
    return Annealing([*variances, 0.4 * last**2], trust, momentum)


def _liberty(sigma: float) -> float:
    """How far to learn from the image itself: 1 under light noise, and 0 where noise drowns it."""
    return 1 / (1 + (sigma / 0.18) ** 4)


def _denoise(problem: Problem, settings: TunedEPLL, clean: PatchStep) -> Iterator[Array]:
    """Each data step takes the β of the prior step after it, and a prior step comes last."""
    observed, variance = problem.observed, problem.sigma**2
    cleaned = clean(observed, variance / settings.schedule[0])
    yield cleaned
    for entry in settings.schedule[1:]:
        with timed("image estimation"):
            estimate = problem.operator.solve(observed, cleaned, entry)
        cleaned = clean(estimate, variance / entry)
        yield cleaned
    if settings.groups:
        yield from _regroup(problem, cleaned, clean)


def _regroup(problem: Problem, pilot: Array, clean: PatchStep) -> Iterator[Array]:
    """Groups of large patches, then of small ones, then the mixture for any heavy noise."""
    observed, variance = problem.observed, problem.sigma**2
    groups = partial(GroupStep, search=64, rng=problem.rng, workers=problem.workers)
    # A little of the observation restores to the pilot some detail that the mixture lost.
    pilot = pilot + 0.08 * _liberty(problem.sigma) * (observed - pilot)
    large = groups(size=14, members=80, stride=9)(observed, pilot, 1.15 * variance)
    yield large
    both = 0.35 * large + 0.65 * groups(size=8, members=48, stride=5)(observed, large, variance)
    yield both
    smoothed = clean(both + 0.15 * (observed - both), 0.035 * variance)
    yield smoothed + _liberty(problem.sigma) * (both - smoothed)


def _denoise_at_two_scales(
    problem: Problem, settings: TunedEPLL, clean: PatchStep
) -> Iterator[Array]:
    """At half the size a patch sees twice as far, so there the low frequencies come out better."""
    for estimate in _denoise(problem, settings, clean):
        yield estimate
    if min(estimate.shape) < 2:
        yield estimate
        return
    rows, columns = (length // 2 for length in estimate.shape)
    low, scale = np.s_[:rows, :columns], math.sqrt(rows * columns / estimate.size)
    dct, idct = (partial(transform, norm="ortho") for transform in (fft.dctn, fft.idctn))
    small = idct(scale * dct(problem.observed)[low])
    reduced = replace(
        problem, observed=small, operator=Identity(small.shape), sigma=scale * problem.sigma
    )
    *_, coarse = _denoise(reduced, settings, clean)
    frequencies = np.hypot(np.arange(rows)[:, None] / rows, np.arange(columns) / columns)
    spectrum = dct(estimate)
    spectrum[low] += (
        0.5 * np.exp(-((frequencies / 0.6) ** 2)) * (dct(coarse) / scale - spectrum[low])
    )
    yield idct(spectrum)


def _invert(problem: Problem, settings: TunedEPLL, clean: PatchStep) -> Iterator[Array]:
    observed, operator, sigma = problem.observed, problem.operator, problem.sigma
    steps = settings._steps(operator)
    variances, trust, momentum = annealing(sigma, steps, blurs=operator._blurs)
    if settings.tree and (stride := clean.grid.stride) > 1:
        sparser = min(round(5 / 3 * stride), clean.grid.patch_size)
        clean = replace(clean, grid=replace(clean.grid, stride=sparser))
    regroup = GroupStep(8, 48, 32, 7, problem.rng, problem.workers)
    with timed("start"), fft.set_workers(problem.workers):
        estimate, solve = operator.solve_smooth(observed, 22 * sigma**2), operator._solver(observed)

    previous = None
    for step in range(steps):
        toward = cleaned = clean(estimate, variances[step])
        if settings.groups:
            toward = cleaned = regroup(estimate, cleaned, 1.5 * variances[step])
        with timed("image estimation"), fft.set_workers(problem.workers):
            if previous is not None and step < steps - 1:
                toward = cleaned + momentum * (cleaned - previous)
            estimate, previous = solve(toward, trust * sigma**2 / variances[step + 1]), cleaned
        yield estimate


def run_tuned(
    problem: Problem, settings: TunedEPLL, prior: MixturePrior | PatchPrior
) -> Iterator[Array]:
    """EPLL with our changes."""
    liberty = _liberty(problem.sigma)
    denoise = patch_denoiser(
        prior,
        settings.tree,
        Head(settings.rho, settings.rank),
        settings.full_rank_estimate,
        leap=settings.leap,
        selection_noise=1 - liberty * (1 - settings.selection_noise),
        adaptation=liberty * settings.adaptation,
        weighted=settings.weighted,
    )
    window = bell_window(prior.patch_size, 1.0 if settings.weighted else 0.0)
    clean = prior_step(problem, settings, denoise, window)
    if settings.lam is not None:
        return algorithm_1(problem, settings, clean)
    if not isinstance(problem.operator, Identity):
        return _invert(problem, settings, clean)
    return (_denoise_at_two_scales if settings.groups else _denoise)(problem, settings, clean)
