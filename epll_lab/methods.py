"""The methods by name, and the one place that hands a problem to its method."""

import os
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from pathlib import Path
from types import MappingProxyType, UnionType
from typing import TypeAlias

from epll_lab.core.arrays import Array
from epll_lab.core.operators import Operator
from epll_lab.core.patch_step import PatchPrior
from epll_lab.core.splitting import Problem
from epll_lab.files import datasets
from epll_lab.files.models import load_prior
from epll_lab.gmm.epll import EPLL, run_epll
from epll_lab.gmm.mixture import Mixture
from epll_lab.gmm.prior import MixturePrior
from epll_lab.gmm.tuned import TunedEPLL, run_tuned
from epll_lab.gradient.method import GradientMethod, run_gradient_method
from epll_lab.snis.bank import PatchBank
from epll_lab.sparse.dictionary import Dictionary
from epll_lab.sparse.method import SparseEPLL, run_sparse_epll

Settings: TypeAlias = EPLL | GradientMethod | SparseEPLL
Method: TypeAlias = str | Settings
Prior: TypeAlias = MixturePrior | Mixture | PatchPrior | Dictionary | str | Path | None

METHODS: Mapping[str, Settings] = MappingProxyType(
    {
        "epll": EPLL(),
        "fepll": EPLL(rho=0.95, tree=True, stride=6),
        "fepll-prime": EPLL(rho=0.98, stride=6),
        "fast": TunedEPLL(),
        "best": TunedEPLL(tree=False, selection_noise=1, iterations=12, groups=True),
        **{rule: GradientMethod(rule=rule) for rule in ("sgp", "l1", "lut", "gisa")},
        # Elad and Aharon's code squares the paper's 1.15.
        "ksvd": SparseEPLL(iterations=1, c=1.15**2, lam=None),
        "sparse-epll": SparseEPLL(),
    }
)


def _settings(method: Method) -> Settings:
    if isinstance(method, Settings):
        return method
    if not isinstance(method, str):
        raise TypeError(f"method must be a name or a settings object, not {method!r}")
    if method not in METHODS:
        raise ValueError(f"method must be one of {', '.join(map(repr, METHODS))}, not {method!r}")
    return METHODS[method]


# Remembered, so that a slider does not build the same tree at every move.
_prior_of = lru_cache(2)(MixturePrior)


def _names(kind: type | UnionType) -> str:
    return ", ".join(repr(name) for name, other in METHODS.items() if isinstance(other, kind))


def _patch_prior(prior: object) -> MixturePrior | PatchPrior:
    if prior is None:
        return datasets.prior()
    if isinstance(prior, Mixture):
        return _prior_of(prior)
    if isinstance(prior, MixturePrior | PatchPrior):
        return prior
    if isinstance(prior, Dictionary):
        raise ValueError(f"a dictionary is a prior only for the methods {_names(SparseEPLL)}")
    raise TypeError(
        "prior must be a trained prior, the path of one, or an object with patch_size and "
        f"denoise(patches, variance), not {type(prior).__name__}"
    )


def _dictionary(prior: object) -> Dictionary:
    if prior is None:
        return datasets.dictionary()
    if isinstance(prior, Dictionary):
        return prior
    if isinstance(prior, Mixture | MixturePrior):
        raise ValueError(f"a mixture is a prior only for the methods {_names(EPLL)}")
    raise TypeError(f"prior must be a Dictionary or the path of one, not {type(prior).__name__}")


@dataclass(frozen=True)
class Solver:
    """A method with its prior. Given a problem, it yields an estimate after each of its `steps`."""

    run: Callable[[Problem], Iterator[Array]]
    steps: Callable[[Operator], int]

    def __call__(self, problem: Problem) -> Iterator[Array]:
        return self.run(problem)


def _always(steps: int) -> Callable[[Operator], int]:
    return lambda _: steps


def solver(method: Method, prior: Prior, *, pointwise: bool) -> Solver:
    """Check the choices. `pointwise` says that the task is to denoise or to inpaint."""
    settings = _settings(method)
    if isinstance(settings, GradientMethod):
        if prior is not None:
            takers = _names(EPLL | SparseEPLL)
            raise ValueError(f"a gradient method takes no prior; these methods do: {takers}")
        run = partial(run_gradient_method, settings=settings)
        return Solver(run, _always(len(settings.schedule)))
    loaded = load_prior(prior) if isinstance(prior, str | os.PathLike) else prior
    if isinstance(loaded, PatchBank):
        raise ValueError("a patch bank is not a prior for these tasks: pass it to snis.restore")
    if isinstance(settings, SparseEPLL):
        if not pointwise:
            others = _names(EPLL | GradientMethod)
            raise ValueError(f"a sparse method can only denoise and inpaint: use one of {others}")
        run = partial(run_sparse_epll, settings=settings, dictionary=_dictionary(loaded))
        return Solver(run, _always(settings.iterations))
    model = _patch_prior(loaded)
    if isinstance(method, str) and settings.stride > 1:
        # The named strides are for 8×8 patches: keep the overlap in proportion for other sizes.
        settings = replace(settings, stride=max(1, settings.stride * model.patch_size // 8))
    if isinstance(settings, TunedEPLL):
        return Solver(partial(run_tuned, settings=settings, prior=model), settings._steps)
    run = partial(run_epll, settings=settings, prior=model)
    return Solver(run, _always(len(settings.schedule)))
