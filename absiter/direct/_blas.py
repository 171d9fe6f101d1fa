"""Matrix products for row-major arrays.

They all go to SciPy's BLAS: NumPy's cannot accumulate, and if both are used their threads compete.
"""

import functools
from typing import Any

import numpy as np
from scipy.linalg.blas import get_blas_funcs

from .._types import Array


@functools.cache
def routine(name: str, dtype: np.dtype[Any]) -> Any:
    """Return a BLAS routine for a dtype."""
    return get_blas_funcs((name,), dtype=dtype)[0]


def _transposed(X: Array, adjoint: bool) -> tuple[Array, int]:
    """Return the transpose of X, or of Xᴴ, as a column-major array and BLAS's flag for it."""
    if X.flags.c_contiguous or not X.flags.f_contiguous or (adjoint and X.dtype.kind == "c"):
        return np.ascontiguousarray(X).T, 2 * adjoint
    return X, int(not adjoint)


def product(A: Array, B: Array, *, adjoint_a: bool = False, adjoint_b: bool = False) -> Array:
    """Return AB, with either factor conjugated and transposed."""
    dtype = np.result_type(A, B)
    shape = A.shape[adjoint_a], B.shape[not adjoint_b]
    if A.size == 0 or B.size == 0:
        return np.zeros(shape, dtype)
    (a, flag_a), (b, flag_b) = _transposed(A, adjoint_a), _transposed(B, adjoint_b)
    if shape[1] == 1 and not (adjoint_a and dtype.kind == "c"):  # gemm would copy A
        x = B.conj().ravel() if adjoint_b else B.ravel()
        return routine("gemv", dtype)(1.0, a, x, trans=int(not flag_a))[:, None]
    return routine("gemm", dtype)(1.0, b, a, trans_a=flag_b, trans_b=flag_a).T


def subtract_product(C: Array, A: Array, B: Array) -> None:
    """Set C = C − AB, in place."""
    assert C.flags.c_contiguous
    if A.size and B.size:
        (a, flag_a), (b, flag_b) = _transposed(A, False), _transposed(B, False)
        routine("gemm", C.dtype)(-1.0, b, a, 1.0, C.T, flag_b, flag_a, True)


def substitute(L: Array, B: Array, adjoint: bool = False) -> Array:
    """Return L⁻¹B, or L⁻ᴴB, for the lower triangle of L."""
    if B.size == 0:
        return B.copy()
    dtype, U = np.result_type(L, B), np.ascontiguousarray(L).T
    if B.shape[1] > 1:
        return routine("trsm", dtype)(1.0, U, B.T, side=1, lower=0, trans_a=2 * adjoint).T
    solve = routine("trsv", dtype)
    return (solve(U, B[:, 0].conj()).conj() if adjoint else solve(U, B[:, 0], trans=1))[:, None]


def row_squares(X: Array) -> Array:
    """Return the squared norm of each row, in double precision."""
    parts = np.ascontiguousarray(X).view(X.real.dtype)
    return np.einsum("ij,ij->i", parts, parts).astype(np.float64)


def row_norms(X: Array) -> Array:
    """Return the norm of each row, free of overflow and underflow."""
    with np.errstate(all="ignore"):
        norms = np.sqrt(row_squares(X))
    info = np.finfo(X.dtype)
    for i in np.flatnonzero(~((norms > np.sqrt(info.tiny) / info.eps) & (norms < np.inf))):
        if largest := np.abs(X[i]).max(initial=0):
            norms[i] = float(largest) * np.sqrt(row_squares(np.abs(X[i : i + 1]) / largest)[0])
    return norms


def flush(X: Array) -> None:
    """Zero the vanishing entries of an array of size about 1, before they are subnormal."""
    info = np.finfo(X.dtype)
    for start in range(0, len(X), 16):
        rows = X[start : start + 16]
        rows[abs(rows) < max(info.eps**4, info.tiny**0.5)] = 0
