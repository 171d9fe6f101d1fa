"""The matrix of an operator that SciPy has made from sparse matrices."""

import functools
from typing import Any

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from .._types import Sparse
from .products import MOST_ENTRIES

_DEEPEST = 32  # levels of nesting
_MOST_PARTS = 256


@functools.cache
def _kinds() -> dict[type, str]:
    """Return SciPy's classes of operators. Their names are private, so make one of each."""
    plain = LinearOperator((1, 1), np.copy, np.copy, dtype=float)
    wrapper = aslinearoperator(scipy.sparse.csr_array(np.ones((1, 1))))
    samples = [
        (wrapper, "matrix"),
        (wrapper.H, "matrix"),
        (plain + plain, "sum"),
        (plain @ plain, "product"),
        (2 * plain, "multiple"),
        (plain**2, "power"),
        (plain.T, "transpose"),
        (plain.T.H, "adjoint"),
    ]
    return {type(sample): kind for sample, kind in samples if type(sample) is not type(plain)}


class _OpaqueError(Exception):
    """A part of the operator is not a sparse matrix, or the result would be too large."""


def wrapped_matrix(A: Any, dtype: np.dtype[Any]) -> Sparse | None:
    """Return a new CSR array that should equal A, or None. The caller has to check it."""
    try:
        return _matrix(A, dtype, 0, [])
    except _OpaqueError:
        return None


def _matrix(A: Any, dtype: np.dtype[Any], depth: int, seen: list[Any]) -> Sparse:
    kind = _kinds().get(type(A))
    seen.append(A)
    if kind is None or depth > _DEEPEST or len(seen) > _MOST_PARTS:
        raise _OpaqueError
    if kind == "matrix":
        stored: Any = getattr(A, "A", None)
        if not scipy.sparse.issparse(stored) or stored.nnz > MOST_ENTRIES:
            raise _OpaqueError
        return scipy.sparse.csr_array(stored, dtype=np.result_type(dtype, stored.dtype), copy=True)
    first, other = _matrix(A.args[0], dtype, depth + 1, seen), A.args[-1]
    if kind in ("transpose", "adjoint"):
        return (first.conj() if kind == "adjoint" else first).T.tocsr()
    if kind == "multiple":
        return first * other
    if kind == "power":
        if not 0 < other <= _DEEPEST:
            raise _OpaqueError
        return functools.reduce(_product, [first] * other)
    second = _matrix(other, dtype, depth + 1, seen)
    if kind == "product":
        return _product(first, second)
    if first.nnz + second.nnz > MOST_ENTRIES:
        raise _OpaqueError
    return first + second


def _product(left: Sparse, right: Sparse) -> Sparse:
    if np.diff(right.indptr)[left.indices].sum(dtype=np.int64) > MOST_ENTRIES:
        raise _OpaqueError
    return left @ right
