"""Sparse priors on patches: OMP, K-SVD, and EPLL with the thresholds of Sulam and Elad."""

from epll_lab.sparse.dictionary import Dictionary, overcomplete_dct
from epll_lab.sparse.learning import ksvd
from epll_lab.sparse.method import Iteration, SparseEPLL, iterate
from epll_lab.sparse.pursuit import omp
from epll_lab.sparse.thresholds import mode

__all__ = [
    "Dictionary",
    "Iteration",
    "SparseEPLL",
    "iterate",
    "ksvd",
    "mode",
    "omp",
    "overcomplete_dct",
]
