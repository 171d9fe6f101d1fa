"""The entries of A, which every preconditioner needs."""

import numpy as np
import scipy.sparse

from .._backend import Backend
from .._inputs.matrices import as_operator, as_source
from .._operators import Operator
from .._operators.function import Functions
from .._operators.lines import DEFAULT_MEMORY_LIMIT, columns_of, rows_of
from .._probing import MOST_PRODUCTS, recover
from .._types import Array, MatrixLike, Sparse

_LARGEST_OPERATOR = 30_000  # columns; reading takes as many products, and n² comparisons
_SMALLEST_PROBED = 200  # columns; probing would take about as many products


def entries(A: MatrixLike, user: str, square: bool = True) -> Sparse:
    """Return A in canonical CSR form. It may share the caller's arrays."""
    source = A if isinstance(A, Functions) else as_source("A", A)
    if square and source.shape[0] != source.shape[1]:
        raise ValueError(f"{user} needs a square A, but its shape is {source.shape}")
    if not isinstance(source, Functions):
        return scipy.sparse.csr_array(source)
    operator = as_operator("A", source, Backend(source.dtype or np.dtype(float)))
    operator.calibrate(1.0, 1.0)
    matrix = _read(operator, source)
    source.uncounted.append(operator.products)
    if matrix is None:
        raise ValueError(
            f"{user} needs the entries of A, but probing found no sparse matrix in this "
            f"LinearOperator, and any other is read only up to {_LARGEST_OPERATOR:,} columns and "
            "1 GiB; pass a sparse matrix that is close to A"
        )
    return as_source("A", matrix)


def _read(A: Operator, source: Functions) -> Sparse | None:
    """Probe A, or else read it column by column. A RowSource is asked for its rows."""
    n, small = A.shape[1], A.shape[1] <= _LARGEST_OPERATOR
    if source.rows is not None:
        return rows_of(A, DEFAULT_MEMORY_LIMIT).stored
    if n > _SMALLEST_PROBED:
        recovered = recover(A, max_products=min(n, MOST_PRODUCTS), approximate=True)
        if recovered is not None:
            return recovered.matrix
    columns = columns_of(A, None, DEFAULT_MEMORY_LIMIT).stored if small else None
    return None if columns is None else columns.T


def nonzero_diagonal(A: Sparse, user: str) -> Array:
    """Return the diagonal, or name a row where it is zero."""
    diagonal = A.diagonal()
    if not diagonal.all():
        raise ValueError(
            f"{user} cannot use A: row {np.argmin(diagonal != 0)} has a zero on the diagonal. "
            "ilut, lu and kaczmarz do not need the diagonal."
        )
    return diagonal
