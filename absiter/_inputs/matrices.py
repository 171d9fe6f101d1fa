"""A matrix in any of its forms: sparse, dense or an operator."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from .._backend import Backend
from .._operators import FunctionOperator, MatrixOperator, Operator
from .._operators.function import Functions
from .._operators.matrix import canonical
from .._types import Array, MatrixLike, Sparse
from .arrays import as_array, check_finite, first_non_finite, floating, is_pydata_sparse
from .sparse import check_structure, in_dtype

_INDICES = np.dtype(np.int32), np.dtype(np.int64)

Source = Array | Sparse | Functions  # checked, but not yet tied to a working dtype


def is_operator(value: Any) -> bool:
    """Tell whether `aslinearoperator` would take this for its matvec."""
    return hasattr(value, "matvec") and hasattr(value, "shape")


def as_source(name: str, value: MatrixLike, finite: bool = True) -> Source:
    """Check a matrix, and bring it to canonical CSR, a dense array or a set of functions."""
    if type(value) is np.ndarray:
        return _as_dense(name, value, finite)
    if isinstance(value, LinearOperator) and not getattr(value, "distributed", False):
        return _as_functions(name, value)
    if scipy.sparse.issparse(value):
        return _as_csr(name, value, finite)
    if getattr(value, "distributed", False):
        raise TypeError(f"{name} is distributed, which only absiter.solve and Solver support")
    if is_operator(value):
        return _as_functions(name, value)
    if is_pydata_sparse(value) and len(value.shape) == 2 and not getattr(value, "fill_value", 0):
        stored = value if hasattr(value, "to_scipy_sparse") else value.asformat("coo")
        return _as_csr(name, stored.to_scipy_sparse(), finite)
    if callable(value):
        raise TypeError(
            f"{name} is a function, which has no shape; wrap it in "
            "scipy.sparse.linalg.LinearOperator"
        )
    return _as_dense(name, value, finite)


def adjoint_source(name: str, source: Source) -> Source:
    """Return the conjugate transpose."""
    if isinstance(source, Functions):
        return source.adjoint(name)
    transpose = source.T if isinstance(source, np.ndarray) else source.T.tocsr()
    return transpose.conj() if source.dtype.kind == "c" else transpose


def as_operator(name: str, source: Source, backend: Backend) -> Operator:
    """Tie a source to the backend, and so to the working dtype."""
    if isinstance(source, Functions):
        return FunctionOperator(name, source, backend)
    given, dtype = source.dtype, backend.dtype
    if given != dtype and (given.itemsize > dtype.itemsize or not np.can_cast(given, dtype)):
        source = source.astype(dtype)
    return MatrixOperator(name, source, backend)


def _check_two_dimensions(name: str, shape: tuple[int, ...]) -> None:
    if len(shape) != 2:
        raise ValueError(f"expected 2-D {name}, but its shape is {shape}")


def _as_dense(name: str, value: Any, finite: bool) -> Array:
    array = as_array(name, value)
    if array.ndim != 2:
        array = array.reshape(1, 1) if array.size == 1 and array.ndim < 2 else array
        _check_two_dimensions(name, array.shape)
    array = array if array.flags.forc else np.ascontiguousarray(array)
    if finite:
        entries = array.ravel("K")  # BLAS, which will multiply by them, is quickest to read them
        if not math.isfinite(np.vdot(entries, entries).real):  # which may be a mere overflow
            check_finite(name, array)
    return array


def _as_csr(name: str, A: Sparse, finite: bool) -> Sparse:
    _check_two_dimensions(name, A.shape)
    check_structure(name, A)
    A = in_dtype(A, floating(name, A.dtype)).tocsr()
    stored, indices = A.indptr.item(-1), A.indices.dtype
    if len(A.data) > stored or indices != A.indptr.dtype or indices not in _INDICES:
        A = scipy.sparse.csr_array((A.data, A.indices, A.indptr), A.shape)  # trims and converts
    A = canonical(A)
    if finite and (index := first_non_finite(A.data)) is not None:
        row = np.searchsorted(A.indptr, index[0], side="right") - 1
        where = f"{name}[{row}, {A.indices[index]}]"
        raise ValueError(f"{name} must be finite, but {where} is {A.data[index]}")
    return A


def _check_wrapped(name: str, parts: tuple[Any, ...]) -> None:
    """Check the sparse matrices in `aslinearoperator`'s result, and in sums and products of it."""
    waiting, seen = list(parts), set()
    while waiting:
        if type(part := waiting.pop()) is np.ndarray or id(part) in seen:
            continue
        seen.add(id(part))
        if scipy.sparse.issparse(part):
            check_structure(name, part)
        elif isinstance(part, LinearOperator) and type(getattr(part, "args", None)) is tuple:
            waiting += part.args


def _as_functions(name: str, value: Any) -> Functions:
    _check_two_dimensions(name, tuple(value.shape))
    A = value if isinstance(value, LinearOperator) else aslinearoperator(value)
    if type(parts := getattr(A, "args", None)) is tuple and parts:
        _check_wrapped(name, parts)
    if (dtype := A.dtype) is not None:
        dtype = floating(name, dtype if isinstance(dtype, np.dtype) else np.dtype(dtype))
    shape = int(A.shape[0]), int(A.shape[1])
    functions = Functions(shape, dtype, A.matvec, A.rmatvec, A.matmat, A.rmatmat, given=A)
    if hasattr(A, "row_block"):
        return replace(functions, rows=A.row_block, block_size=A.block_size)
    return functions
