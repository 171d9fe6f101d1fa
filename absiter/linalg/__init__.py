"""Solvers with the signatures of `scipy.sparse.linalg`."""

from ._gmres import gmres
from ._hermitian import cg

__all__ = ["cg", "gmres"]
