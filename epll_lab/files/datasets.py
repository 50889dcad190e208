"""The shipped photographs and priors. data/README.md gives the source and licence of each."""

from functools import cache
from pathlib import Path
from typing import cast

from epll_lab.core.arrays import Array
from epll_lab.files.images import image_files, read_unit_image
from epll_lab.files.models import load_prior
from epll_lab.files.shipped import DATA
from epll_lab.gmm.prior import MixturePrior
from epll_lab.sparse.dictionary import Dictionary

__all__ = ["dictionary", "image", "image_names", "prior"]


@cache
def _photographs() -> dict[str, Path]:
    return {path.stem: path for path in image_files(DATA / "photographs")}


@cache
def _decoded(name: str, grey: bool) -> Array:
    return read_unit_image(_photographs()[name], grey=grey)


def image_names() -> list[str]:
    """The names that `image` takes."""
    return list(_photographs())


def image(name: str, *, grey: bool = False) -> Array:
    """A shipped photograph, as float32 in [0, 1]. With `grey`, a colour one becomes its luma."""
    if name not in _photographs():
        raise ValueError(f"name must be one of {', '.join(image_names())}, not {name!r}")
    return _decoded(name, grey).copy()


@cache
def prior() -> MixturePrior:
    """The default prior: 200 Gaussians on 8×8 patches of BSDS photographs, with their tree."""
    return cast(MixturePrior, load_prior(DATA / "models" / "bsds-8x8-200.npz"))


@cache
def dictionary() -> Dictionary:
    """The default dictionary: 1,024 atoms for DC-free 8×8 patches of BSDS photographs."""
    return cast(Dictionary, load_prior(DATA / "models" / "bsds-8x8-1024-atoms.npz"))
