"""EPLL (Zoran and Weiss 2011) and its three accelerations (Parameswaran et al. 2017)."""

from collections.abc import Iterator
from dataclasses import dataclass

from epll_lab.core.arrays import Array, positive_number, whole_number
from epll_lab.core.operators import Identity, Operator
from epll_lab.core.patch_step import PatchPrior, PatchStep
from epll_lab.core.sampling import Grid
from epll_lab.core.splitting import Problem, checked_schedule, split
from epll_lab.core.timing import timed
from epll_lab.gmm.flat_tail import checked_rho
from epll_lab.gmm.mixture import checked_variance
from epll_lab.gmm.prior import MixturePrior


@dataclass(frozen=True, kw_only=True)
class EPLL:
    """The settings of EPLL. The defaults are the exact algorithm; three fields speed it up.

    Parameters
    ----------
    rho : float
        First ingredient: below 1, the share of each component's variance that is kept exactly,
        ahead of a flat tail.
    tree : bool
        Second ingredient: select by descending the search tree.
    stride : int
        Third ingredient: above 1, clean one patch in stride², drawn afresh at each iteration.
    jitter, shift : bool
        How those patches are drawn: see `patches.Grid`.
    schedule : sequence of float
        One iteration for each entry, with β = λ · entry / σ².
    lam : float, optional
        λ. By default, the paper's: see `paper_lambda`.
    full_rank_estimate : bool
        Use the flat tail only to select, and not to estimate. This is not in the paper.

    Examples
    --------
    >>> from dataclasses import replace
    >>> x = el.datasets.image("camera")
    >>> denser = replace(el.METHODS["fepll"], stride=3)
    >>> el.psnr(x, el.denoise(el.add_noise(x, 0.1), 0.1, method=denser)) > 29
    True
    """

    rho: float = 1.0
    tree: bool = False
    stride: int = 1
    jitter: bool = True
    shift: bool = True
    schedule: tuple[float, ...] = (1, 4, 8, 16, 32)
    lam: float | None = None
    full_rank_estimate: bool = False

    def __post_init__(self) -> None:
        checked_rho(self.rho)
        whole_number(self.stride, "stride")
        object.__setattr__(self, "schedule", checked_schedule(self.schedule))
        if self.lam is not None:
            positive_number(self.lam, "lam")


def paper_lambda(operator: Operator, sigma: float) -> float:
    """λ = min(‖AᵀA‖²_F / (N‖A‖₂²), 250σ²), with σ on the [0, 1] scale; but 1 for denoising."""
    if isinstance(operator, Identity):
        return 1.0
    return min(operator.gram_energy / operator.norm**2, 250 * sigma**2)


@dataclass(frozen=True)
class _SelectAndEstimate:
    """A mixture prior with the settings of one run, on patches that need no checking."""

    prior: MixturePrior
    settings: EPLL

    @property
    def patch_size(self) -> int:
        return self.prior.patch_size

    def denoise(self, patches: Array, variance: float) -> Array:
        rho, noise = self.settings.rho, checked_variance(variance)
        with timed("selection"):
            labels = self.prior._select(patches, noise, rho, self.settings.tree)
        estimation_rho = 1.0 if self.settings.full_rank_estimate else rho
        return self.prior._estimate(patches, labels, noise, estimation_rho)


def run_epll(problem: Problem, settings: EPLL, prior: MixturePrior | PatchPrior) -> Iterator[Array]:
    """Algorithm 1, with the paper's β and its first estimate."""
    grid = Grid(prior.patch_size, settings.stride, settings.jitter, settings.shift)
    if isinstance(prior, MixturePrior):
        if settings.tree:
            _ = prior.tree  # built once here, not by several workers at a time
        prior = _SelectAndEstimate(prior, settings)
    observed, operator, sigma = problem.observed, problem.operator, problem.sigma
    lam = settings.lam or paper_lambda(operator, sigma)
    with timed("start"):
        is_denoising = isinstance(operator, Identity)
        start = observed if is_denoising else operator.solve_smooth(observed, 0.2 * sigma**2 / lam)
    betas = [float(lam) * entry / sigma**2 for entry in settings.schedule]
    clean = PatchStep(prior, grid, problem.rng, problem.workers)
    return split(
        lambda estimate, beta: clean(estimate, 1 / beta),
        lambda cleaned, beta: operator.solve(observed, cleaned, beta * sigma**2),
        betas,
        start,
    )
