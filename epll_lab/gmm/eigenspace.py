"""Components in eigenspace form, laid out for the kernels (Parameswaran et al. 2017, eqs. 7–16)."""

from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from epll_lab.core.arrays import Array
from epll_lab.core.simd import pack_columns, padded_length
from epll_lab.gmm import kernels
from epll_lab.gmm.flat_tail import flat_tail


class Branches(NamedTuple):
    """A search tree as flat arrays: see `kernels.descend`."""

    child_bounds: Array
    children: Array
    depth: int

    @classmethod
    def exhaustive(cls, count: int) -> "Branches":
        """A root that has all `count` components as its children."""
        bounds = np.zeros(count + 2, np.int32)
        bounds[-1] = count
        return cls(bounds, np.arange(count, dtype=np.int32), 1)


class _Spectra(NamedTuple):
    flattened: Array
    ranks: Array
    has_tail: Array


class Eigenspaces:
    """Zero-mean Gaussians, ready to score and shrink float32 patches for any ρ and noise."""

    def __init__(self, weights: Array, eigenvalues: Array, eigenvectors: Array) -> None:
        self._iota = (-2 * np.log(weights)).astype(np.float32)
        self._eigenvalues, self._eigenvectors = eigenvalues, eigenvectors
        self._bases = pack_columns(eigenvectors)
        # Every batch of an iteration asks for the same tables.
        self._spectra = lru_cache(4)(self._flatten)
        self._score_tables = lru_cache(8)(self._make_score_tables)
        self._gain_tables = lru_cache(8)(self._make_gain_tables)

    @cached_property
    def _transposed_bases(self) -> Array:
        return pack_columns(self._eigenvectors.transpose(0, 2, 1))

    def _flatten(self, rho: float) -> _Spectra:
        flattened, ranks = flat_tail(self._eigenvalues, rho)
        has_tail = ranks < flattened.shape[1]
        return _Spectra(flattened.astype(np.float32), ranks.astype(np.int32), has_tail)

    def _head_and_tail(self, factors: Array, rho: float) -> tuple[Array, Array]:
        """Split a factor for each eigenvector into the tail's, and the excess over it.

        At full rank the tail's is zero, which spares float32 a difference of large numbers.
        """
        count, size = factors.shape
        tail = factors[:, -1] * self._spectra(rho).has_tail
        head = np.zeros((count, padded_length(size)), np.float32)
        np.subtract(factors, tail[:, None], out=head[:, :size])
        return head, tail

    def _make_score_tables(self, variance: float, rho: float) -> tuple[Array, ...]:
        spectra = self._spectra(rho)
        nu = spectra.flattened + np.float32(variance)
        offsets = self._iota + np.log(nu).sum(axis=1)
        return self._bases, spectra.ranks, offsets, *self._head_and_tail(1 / nu, rho)

    def _make_gain_tables(self, variance: float, rho: float) -> tuple[Array, ...]:
        spectra = self._spectra(rho)
        gamma = spectra.flattened / (spectra.flattened + np.float32(variance))
        return self._bases, self._transposed_bases, spectra.ranks, *self._head_and_tail(gamma, rho)

    def scores(self, patches: Array, variance: float, rho: float) -> Array:
        """Eq. 14 without its argmin, as (patches, components)."""
        tables = self._score_tables(variance, rho)
        return kernels.score_all(patches, _energies(patches), *tables)[:, : len(patches)].T

    def select(self, patches: Array, variance: float, rho: float, branches: Branches) -> Array:
        """The leaf that each patch reaches."""
        tables = self._score_tables(variance, rho)
        return kernels.descend(patches, _energies(patches), *branches, *tables)

    def estimate(self, patches: Array, labels: Array, variance: float, rho: float) -> Array:
        """The Wiener estimate of each patch under the component of its label."""
        return kernels.shrink(patches, labels, *self._gain_tables(variance, rho))


def _energies(patches: Array) -> Array:
    return np.einsum("ij,ij->i", patches, patches)
