"""The methods by name, and the one place that hands a problem to its method."""

import os
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from types import MappingProxyType
from typing import TypeAlias

from epll_lab.core.arrays import Array
from epll_lab.core.patch_step import PatchPrior
from epll_lab.core.splitting import Problem
from epll_lab.files import datasets
from epll_lab.files.models import load_prior
from epll_lab.gmm.epll import EPLL, run_epll
from epll_lab.gmm.mixture import Mixture
from epll_lab.gmm.prior import MixturePrior

Method: TypeAlias = str | EPLL
Prior: TypeAlias = MixturePrior | Mixture | PatchPrior | str | Path | None

METHODS: Mapping[str, EPLL] = MappingProxyType(
    {
        "epll": EPLL(),
        "fepll": EPLL(rho=0.95, tree=True, stride=6),
        "fepll-prime": EPLL(rho=0.98, stride=6),
        "fast": EPLL(rho=0.95, tree=True, stride=5, full_rank_estimate=True),
    }
)


def _settings(method: Method) -> EPLL:
    if isinstance(method, EPLL):
        return method
    if not isinstance(method, str):
        raise TypeError(f"method must be a name or a settings object, not {method!r}")
    if method not in METHODS:
        raise ValueError(f"method must be one of {', '.join(map(repr, METHODS))}, not {method!r}")
    return METHODS[method]


# Remembered, so that a slider does not build the same tree at every move.
_prior_of = lru_cache(2)(MixturePrior)


def _patch_prior(prior: Prior) -> MixturePrior | PatchPrior:
    if prior is None:
        return datasets.prior()
    if isinstance(prior, str | os.PathLike):
        return load_prior(prior)
    if isinstance(prior, Mixture):
        return _prior_of(prior)
    if isinstance(prior, MixturePrior | PatchPrior):
        return prior
    raise TypeError(
        "prior must be a trained prior, the path of one, or an object with patch_size and "
        f"denoise(patches, variance), not {type(prior).__name__}"
    )


def solver(method: Method, prior: Prior) -> Callable[[Problem], Array]:
    """Check the two choices, and return the function that carries them out."""
    settings, model = _settings(method), _patch_prior(prior)
    if isinstance(method, str) and settings.stride > 1:
        # The named strides are for 8×8 patches: keep the overlap in proportion for other sizes.
        settings = replace(settings, stride=max(1, settings.stride * model.patch_size // 8))
    return lambda problem: run_epll(problem, settings, model)
