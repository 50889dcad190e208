"""The methods by name, and the one place that hands a problem to its method."""

import os
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import lru_cache, partial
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
from epll_lab.gradient.method import GradientMethod, run_gradient_method

Settings: TypeAlias = EPLL | GradientMethod
Method: TypeAlias = str | Settings
Prior: TypeAlias = MixturePrior | Mixture | PatchPrior | str | Path | None

METHODS: Mapping[str, Settings] = MappingProxyType(
    {
        "epll": EPLL(),
        "fepll": EPLL(rho=0.95, tree=True, stride=6),
        "fepll-prime": EPLL(rho=0.98, stride=6),
        "fast": EPLL(rho=0.95, tree=True, stride=5, full_rank_estimate=True),
        **{rule: GradientMethod(rule=rule) for rule in ("sgp", "l1", "lut", "gisa")},
    }
)


def _settings(method: Method) -> Settings:
    if isinstance(method, EPLL | GradientMethod):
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
    settings = _settings(method)
    if isinstance(settings, GradientMethod):
        if prior is not None:
            takers = [name for name, other in METHODS.items() if isinstance(other, EPLL)]
            raise ValueError(f"a gradient method takes no prior; these methods do: {takers}")
        return partial(run_gradient_method, settings=settings)
    model = _patch_prior(prior)
    if isinstance(method, str) and settings.stride > 1:
        # The named strides are for 8×8 patches: keep the overlap in proportion for other sizes.
        settings = replace(settings, stride=max(1, settings.stride * model.patch_size // 8))
    return partial(run_epll, settings=settings, prior=model)
