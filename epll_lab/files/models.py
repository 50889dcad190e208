"""Saved priors: NumPy `.npz` archives without pickle. docs/library.md describes the format."""

import json
import os
import zipfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from epll_lab.files.atomic import atomic_write
from epll_lab.gmm.mixture import Mixture
from epll_lab.gmm.prior import MixturePrior
from epll_lab.gmm.tree import Tree

FORMAT_VERSION = 1


def save_prior(
    path: str | os.PathLike[str], prior: MixturePrior | Mixture, *, overwrite: bool = False
) -> None:
    """Write a prior, with its tree and provenance, to exactly `path`."""
    if isinstance(prior, Mixture):
        prior = MixturePrior(prior)
    if not isinstance(prior, MixturePrior):
        raise TypeError(f"prior must be a MixturePrior or a Mixture, not {type(prior).__name__}")
    arrays: dict[str, Any] = {
        "format_version": FORMAT_VERSION,
        "kind": "mixture",
        "provenance": json.dumps(prior.provenance),
        "weights": prior.mixture.weights,
        "covariances": prior.mixture.covariances.astype(np.float32),
        "depth": len(prior.tree.parents),
        **{f"parents_{d}": labels for d, labels in enumerate(prior.tree.parents)},
    }
    with atomic_write(Path(path), overwrite=overwrite) as file:
        np.savez_compressed(file, **arrays)


def load_prior(path: str | os.PathLike[str]) -> MixturePrior:
    """Read a prior that `save_prior` or `epll-lab train` wrote."""
    with Path(path).open("rb") as file:
        if not zipfile.is_zipfile(file):
            raise ValueError(f"{path} is not a saved prior, or is cut off: it is no .npz archive")
        file.seek(0)
        try:
            with np.load(file, allow_pickle=False) as archive:
                return _from_archive(archive)
        except (KeyError, TypeError, ValueError, EOFError, zipfile.BadZipFile, zlib.error) as error:
            raise ValueError(f"{path} cannot be read as a prior: {error.args[0]}") from error


def _from_archive(archive: Any) -> MixturePrior:
    if (version := int(archive["format_version"])) > FORMAT_VERSION:
        raise ValueError(f"its format is version {version}, which needs a newer epll_lab")
    if (kind := str(archive["kind"])) != "mixture":
        raise ValueError(f"it holds a {kind}, not a mixture")
    mixture = Mixture(archive["weights"], archive["covariances"])
    tree = Tree(mixture, [archive[f"parents_{d}"] for d in range(int(archive["depth"]))])
    return MixturePrior(mixture, tree, json.loads(str(archive["provenance"])))
