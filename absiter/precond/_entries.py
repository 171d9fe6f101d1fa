"""The entries of A, which every preconditioner needs."""

import numpy as np
import scipy.sparse

from .._backend import Backend
from .._inputs.matrices import as_operator, as_source
from .._operators.function import Functions
from .._operators.lines import DEFAULT_MEMORY_LIMIT, columns_of
from .._operators.matrix import canonical_csr
from .._types import Array, MatrixLike, Sparse

_LARGEST_OPERATOR = 30_000  # columns; reading takes as many products, and n² comparisons


def entries(A: MatrixLike, user: str, square: bool = True) -> Sparse:
    """Return A in canonical CSR form. It may share the caller's arrays."""
    source = A if isinstance(A, Functions) else as_source("A", A)
    if square and source.shape[0] != source.shape[1]:
        raise ValueError(f"{user} needs a square A, but its shape is {source.shape}")
    if not isinstance(source, Functions):
        return canonical_csr(source)
    columns = None
    if source.shape[1] <= _LARGEST_OPERATOR:
        operator = as_operator("A", source, Backend(source.dtype or np.dtype(float)))
        operator.calibrate(1.0, 1.0)
        columns = columns_of(operator, None, DEFAULT_MEMORY_LIMIT).stored
    if columns is None:
        raise ValueError(
            f"{user} needs the entries of A, and reads a LinearOperator only up to "
            f"{_LARGEST_OPERATOR:,} columns and 1 GiB; pass a sparse matrix that is close to A"
        )
    return as_source("A", columns.T)


def nonzero_diagonal(A: Sparse, user: str) -> Array:
    """Return the diagonal, or name a row where it is zero."""
    diagonal = A.diagonal()
    if not diagonal.all():
        raise ValueError(
            f"{user} cannot use A: row {np.argmin(diagonal != 0)} has a zero on the diagonal. "
            "ilut, lu and kaczmarz do not need the diagonal."
        )
    return diagonal


def scaled(A: Sparse, rows: Array | None = None, columns: Array | None = None) -> Sparse:
    """Return diag(rows) A diag(columns), with A's pattern and its own values."""
    data = A.data if rows is None else A.data * np.repeat(rows, np.diff(A.indptr))
    data = data if columns is None else data * columns[A.indices]
    return scipy.sparse.csr_array((data, A.indices, A.indptr), A.shape)
