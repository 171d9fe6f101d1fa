"""Scales for rows and columns, and those from the largest entries, which pivoting goes by."""

from typing import NamedTuple

import numpy as np
import scipy.sparse

from .._backend.csr import csr_arrays
from .._backend.kernels.factorization import matching
from .._types import Array, Sparse

_MOST_SWEEPS = 12  # each halves the logarithm of the imbalance


class Scales(NamedTuple):
    """Two positive vectors, with which diag(rows) A diag(columns) is evenly scaled."""

    rows: Array
    columns: Array

    @classmethod
    def near(cls, rows: Array, columns: Array) -> "Scales":
        """Round to powers of two, so that scaling is exact."""
        return cls(powers_of_two(np.log2(rows), rows), powers_of_two(np.log2(columns), columns))


def powers_of_two(exponents: Array, like: Array | Sparse) -> Array:
    """Return the nearest powers of two that the dtype holds."""
    limit = np.finfo(like.dtype).maxexp - 2
    rounded = np.clip(np.rint(exponents), -limit, limit).astype(np.intc)
    return np.ldexp(np.ones(1, np.finfo(like.dtype).dtype), rounded)


def scaled(A: Sparse, rows: Array | None = None, columns: Array | None = None) -> Sparse:
    """Return diag(rows) A diag(columns), with A's pattern and its own values."""
    data = A.data if rows is None else A.data * np.repeat(rows, np.diff(A.indptr))
    data = data if columns is None else data * columns[A.indices]
    return scipy.sparse.csr_array((data, A.indices, A.indptr), A.shape)


def row_maxima(A: Sparse, values: Array | None = None) -> Array:
    """Return the largest size in each row, or the largest of other values on A's pattern."""
    values = abs(A.data[: A.nnz]) if values is None else values
    maxima, filled = np.zeros(A.shape[0], A.data.real.dtype), np.flatnonzero(np.diff(A.indptr))
    if len(filled):
        maxima[filled] = np.maximum.reduceat(values, A.indptr[filled])
    return maxima


def _reciprocals(sizes: Array) -> Array:
    return 1 / np.where(sizes > np.finfo(sizes.dtype).tiny, sizes, 1)


def inverse_norms(A: Sparse) -> Array:
    """Return 1 / ‖row‖ for each row, and 1 for an empty one."""
    rough = _reciprocals(row_maxima(A))
    squares = scaled(A, rough)
    squares.data = abs(squares.data) ** 2
    return rough * _reciprocals(np.sqrt(squares @ np.ones(A.shape[1], rough.dtype)))


def equilibrate(A: Sparse) -> Scales:
    """Return row and column scales that bring the largest entries near 1.

    A strong diagonal is scaled to 1 from both sides, which keeps any symmetry.
    """
    if A.shape[0] == A.shape[1]:
        roots = np.sqrt(_reciprocals(abs(A.diagonal())))
        if has_strong_diagonal(scaled(A, roots, roots)):
            return Scales(roots, roots)
    rows = _reciprocals(row_maxima(A))
    return Scales(rows, _reciprocals(row_maxima(scaled(A, rows).T.tocsr())))


def symmetric_scales(A: Sparse, from_diagonal: bool = True) -> Array:
    """Return s for which each row of diag(s) A diag(s) has its largest entry near 1, if |Aᵀ| = |A|.

    Ruiz's iteration finds one of many such s. Starting `from_diagonal` makes it independent of the
    units, also for a saddle point matrix, and ends at once for a definite one.
    """
    scales = np.ones(A.shape[0])
    if from_diagonal:
        diagonal = abs(A.diagonal())
        scales = np.sqrt(_reciprocals(diagonal))
        if not (full := diagonal > 0).all():
            others = _reciprocals(row_maxima(scaled(A, columns=scales * full)))
            scales = np.where(full, scales, others)
    for _ in range(_MOST_SWEEPS):
        steps = _reciprocals(row_maxima(scaled(A, scales, scales)))
        if ((steps > 0.5) & (steps < 2)).all():
            break
        scales = scales * np.sqrt(steps)
    return scales


def has_strong_diagonal(A: Sparse) -> bool:
    """Tell whether an equilibrated matrix can be expected to pivot on its diagonal."""
    diagonal = abs(A.diagonal())
    return bool(diagonal.all() and np.mean(diagonal < 0.01 * row_maxima(A)) < 0.02)


def large_diagonal(A: Sparse) -> Array | None:
    """Return an order of the rows that puts large entries of an equilibrated A on the diagonal.

    Smaller entries are admitted step by step, for the rows that the larger ones leave over. None
    means that A is singular by its pattern alone.
    """
    n, (indptr, indices, data) = A.shape[0], csr_arrays(A)
    sizes = indptr, indices, abs(data).astype(np.float64)
    column_of, row_of, work = np.full(n, -1), np.full(n, -1), np.empty((2, n + 1), np.int64)
    for least in (0.9, 0.3, 0.03, 1e-3, 1e-6, 0.0):
        matching.augment(10 * A.nnz, sizes, least, column_of, row_of, work)
        if (row_of >= 0).all():
            return row_of
    return None


def node_size(A: Sparse) -> int:
    """Return how many consecutive unknowns form a node, as in elasticity, or else 1.

    The rows of a node meet the same other nodes. A sample from the middle of A decides.
    """
    n = A.shape[0]
    for size in (6, 4, 3, 2):
        if n % size == 0 and n >= 10 * size:
            first = n // size // 2 * size
            row, column = A[first : first + 200 * size].tocoo().coords
            row, node = row.astype(np.int64), column // size
            pairs, blocks = len(np.unique(row * n + node)), len(np.unique(row // size * n + node))
            if blocks and pairs >= 0.97 * size * blocks and len(row) >= 0.6 * size**2 * blocks:
                return size
    return 1
