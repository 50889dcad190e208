"""Grouping like Gaussians (Parameswaran et al. 2017, eqs. 17 and 18)."""

import numpy as np
from numpy.typing import ArrayLike

from epll_lab.core.arrays import Array, positive_number, real_array, whole_number
from epll_lab.gmm.mixture import Mixture
from epll_lab.gmm.mtsp import checked_distances

# Differences much finer than this are lost in any noise worth removing.
KL_FLOOR = (10 / 255) ** 2


def symmetric_kl(mixture: Mixture, floor: float = KL_FLOOR) -> Array:
    """½ tr(Σ₂⁻¹Σ₁ + Σ₁⁻¹Σ₂ − 2I) for every pair of components, as (K, K) (eq. 17).

    `floor` is added to every eigenvalue first. Without it the divergence would be undefined for
    DC-free patches, and ruled by their faintest directions.
    """
    lift = positive_number(floor, "floor", or_zero=True)
    values, vectors = mixture.eigenvalues + lift, mixture.eigenvectors
    if values.min() == 0:
        raise ValueError("a covariance is singular: pass a floor above 0")
    covariances, inverses = (
        ((vectors * spectra[:, None, :]) @ vectors.transpose(0, 2, 1)).reshape(len(mixture), -1)
        for spectra in (values, 1 / values)
    )
    traces = inverses @ covariances.T  # tr(AB) is the dot product of symmetric A and B
    divergences = np.maximum((traces + traces.T) / 2 - mixture.dimension, 0)
    np.fill_diagonal(divergences, 0)
    return divergences


def _checked_partition(distances: ArrayLike, labels: ArrayLike) -> tuple[Array, Array]:
    table, groups = checked_distances(distances), real_array(labels, "labels")
    if groups.shape != (len(table),):
        raise ValueError(f"labels must have the shape ({len(table)},), not {groups.shape}")
    return table, groups.copy()


def partition_cost(distances: ArrayLike, labels: ArrayLike) -> float:
    """Eq. 18: the sum of the distances over all ordered pairs that share a label."""
    table, groups = _checked_partition(distances, labels)
    return float(table[groups[:, None] == groups].sum())


def refine_by_swaps(distances: ArrayLike, labels: ArrayLike) -> Array:
    """Lower `partition_cost` by the best exchange of two labels, until none helps.

    The clusters keep their sizes. `distances` must be symmetric, with a zero diagonal.
    """
    table, groups = _checked_partition(distances, labels)
    if not np.allclose(table, table.T) or table.diagonal().any():
        raise ValueError("distances must be symmetric, with a zero diagonal")
    while True:
        together = groups[:, None] == groups
        to_cluster_of = table @ together  # [i, j]: from i to all of j's cluster
        moving = to_cluster_of - to_cluster_of.diagonal()[:, None] - table
        changes = np.where(together, 0, moving + moving.T)
        i, j = np.unravel_index(changes.argmin(), changes.shape)
        if changes[i, j] >= -1e-9 * np.abs(table).max():
            return groups
        groups[[i, j]] = groups[[j, i]]


def agglomerate(distances: ArrayLike, clusters: int) -> Array:
    """Labels from merging the closest clusters, by average distance, with no regard for size."""
    from scipy.cluster import hierarchy  # slow to import

    table = checked_distances(distances)
    if whole_number(clusters, "clusters") > len(table):
        raise ValueError(f"{len(table)} items cannot make {clusters} clusters")
    if clusters == len(table):
        return np.arange(clusters)
    merges = hierarchy.linkage(table[np.triu_indices(len(table), 1)], "average")
    return hierarchy.cut_tree(merges, clusters)[:, 0]
