"""A positive definite solution of the secant equation."""

import numpy as np
import scipy.linalg
from scipy.sparse.linalg import splu

from .._types import Array, Sparse
from ._secant import SecantSet

LARGEST_SEARCH = 1000  # unknowns; each step of the search is a dense eigendecomposition
_STEPS = 300


def is_positive_definite(B: Array | Sparse) -> bool:
    """Tell whether elimination down the diagonal meets only positive pivots."""
    if not (B.diagonal() > 0).all():
        return False
    try:
        if isinstance(B, np.ndarray):
            scipy.linalg.cholesky(B)
            return True
        options = {"SymmetricMode": True}
        factors = splu(B.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options=options)
    except (np.linalg.LinAlgError, RuntimeError):
        return False
    return bool((factors.perm_r == factors.perm_c).all() and (factors.U.diagonal() > 0).all())


def _with_eigenvalues_above(B: Array, floor: float) -> Array:
    values, vectors = np.linalg.eigh(B)
    raised = (vectors * np.maximum(values, floor)) @ vectors.T
    return (raised + raised.T) / 2


def bfgs(B: Array, delta: Array, r: Array) -> Array:
    """Return the BFGS update of B, or of a positive definite matrix near it. It needs δᵀr > 0."""
    curvature = delta @ r
    if not is_positive_definite(B):
        B = _with_eigenvalues_above(B, max(0.01 * curvature / (delta @ delta), 1e-8 * abs(B).max()))
    old, new = B @ delta / np.sqrt(delta @ B @ delta), r / np.sqrt(curvature)
    return B - np.outer(old, old) + np.outer(new, new)


def search(members: SecantSet, nearest: Sparse, delta: Array, r: Array) -> Sparse | None:
    """Look for a positive definite member, by Douglas-Rachford steps from the nearest member.

    It aims at eigenvalues above a floor, and lowers the floor if that is too much to ask.
    """
    for share in (1e-1, 1e-3, 1e-6):
        floor, Z = share * (delta @ r) / (delta @ delta), nearest.toarray()
        for _ in range(_STEPS):
            member = members.nearest(Z, r)
            X = member.toarray()
            if is_positive_definite(X - floor / 4 * np.eye(len(X))):
                return member
            Z += _with_eigenvalues_above(2 * X - Z, floor) - X
    return None
