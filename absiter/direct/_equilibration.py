"""Powers of two that take the units out of the rows and columns of a matrix."""

from typing import NamedTuple

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import LinearOperator, cg

from .._types import Array, Sparse
from ._blas import row_norms

BADLY_SCALED = 1e-4  # the ratio of the smallest row or column to the largest
_SAMPLE, _SWEEPS = 64, 30
_DAMPING = 1e-3  # or the exponents would drift without bound along a nonsymmetric band


class Scales(NamedTuple):
    """Two columns of powers of two, with which ``rows * A * columns.T`` is evenly scaled."""

    rows: Array
    columns: Array

    def apply(self, A: Array) -> Array:
        """Return the scaled matrix."""
        scaled = self.rows * A
        scaled *= self.columns.T
        return scaled


def evenness(sizes: Array) -> float:
    """Return the ratio of the smallest nonzero size to the largest."""
    largest = float(sizes.max(initial=0))
    return float(sizes.min(initial=largest, where=sizes > 0)) / largest if largest else 1.0


def column_evenness(A: Array | Sparse) -> float:
    """Return the evenness of the columns, as they are or with unit rows, whichever is worse."""
    if not isinstance(A, np.ndarray):
        sizes = abs(A)
        tops = sizes.max(axis=1).toarray().ravel()
        unit = scipy.sparse.diags_array(1 / np.where(tops > 0, tops, 1)) @ sizes
        return min(evenness(each.max(axis=0).toarray()) for each in (sizes, unit))
    plain, relative = _column_sizes(A[:: 1 + len(A) // _SAMPLE])
    if len(A) >= _SAMPLE and not (plain.all() and min(map(evenness, (plain, relative))) > 0.1):
        plain, relative = _column_sizes(A)
    return min(evenness(plain), evenness(relative))


def _column_sizes(A: Array) -> tuple[Array, Array]:
    plain, relative = np.zeros((2, A.shape[1]))
    for start in range(0, len(A), _SAMPLE):
        sizes = abs(A[start : start + _SAMPLE])
        np.maximum(plain, sizes.max(axis=0), out=plain)
        tops = sizes.max(axis=1, initial=0, keepdims=True)
        sizes /= np.where(tops > 0, tops, 1)
        np.maximum(relative, sizes.max(axis=0), out=relative)
    return plain, np.where(plain > 0, np.maximum(relative, 1e-300), 0)


def row_evenness(A: Array) -> float:
    """Return the evenness of the rows."""
    return evenness(row_norms(A))


def powers_of_two(exponents: Array, like: Array | Sparse) -> Array:
    """Return a column of the nearest powers of two that the dtype holds."""
    limit = np.finfo(like.dtype).maxexp - 2
    rounded = np.clip(np.rint(exponents), -limit, limit).astype(np.intc)
    return np.ldexp(np.ones(1, np.finfo(like.dtype).dtype), rounded)[:, None]


def equilibrate(A: Array | Sparse) -> Scales:
    """Even out the norms of the rows and of the columns.

    Alternate normalisation stalls on a sparse pattern, at a point that depends on the units. So it
    is also started from the least-squares fit of the entries' logarithms, which does not, but which
    very small entries mislead. The larger scales win: they give the larger determinant.
    """
    logs = scipy.sparse.csr_array(abs(A), dtype=float)
    logs.eliminate_zeros()
    if not logs.nnz:
        return Scales(*(powers_of_two(np.zeros(size), A) for size in A.shape))
    np.log2(logs.data, out=logs.data)
    starts = [_fitted(logs)]
    if logs.nnz < A.shape[0] * A.shape[1] or np.std(_shifted(logs, starts[0])) > 3:
        starts.append(np.zeros(A.shape[1]))
    rows, columns, _ = max((_normalized(logs, start) for start in starts), key=lambda each: each[2])
    shift = (rows.max() + rows.min() - columns.max() - columns.min()) / 4  # to share the range
    return Scales(powers_of_two(rows - shift, A), powers_of_two(columns + shift, A))


def _on_pattern(logs: Sparse, values: Array) -> Sparse:
    return scipy.sparse.csr_array((values, logs.indices, logs.indptr), logs.shape)


def _row_maxima(logs: Sparse, values: Array) -> Array:
    maxima, filled = np.zeros(logs.shape[0]), np.diff(logs.indptr) > 0
    maxima[filled] = np.maximum.reduceat(values, logs.indptr[:-1][filled])
    return maxima


def _shifted(logs: Sparse, columns: Array) -> Array:
    """Return the logarithms with these column exponents, and each row's largest at zero."""
    values = logs.data + columns[logs.indices]
    values -= np.repeat(_row_maxima(logs, values), np.diff(logs.indptr))
    return values


def _fitted(logs: Sparse) -> Array:
    """Return the c that, with some r, minimises Σ (log|aᵢⱼ| + rᵢ + cⱼ)² + damping · ‖c‖²."""
    W = _on_pattern(logs, np.ones(logs.nnz))
    Wt, n = W.T, W.shape[1]
    in_row, in_column = np.maximum(np.diff(W.indptr), 1), W.sum(axis=0) + _DAMPING
    normal = LinearOperator((n, n), lambda c: in_column * c - Wt @ (W @ c / in_row), dtype=float)
    side = Wt @ (logs.sum(axis=1) / in_row) - logs.sum(axis=0)
    return cg(normal, side, rtol=1e-8, maxiter=500, M=scipy.sparse.diags_array(1 / in_column))[0]


def _normalized(logs: Sparse, columns: Array) -> tuple[Array, Array, float]:
    """Normalise columns and rows in turn. Return their exponents, and the sum of the two means."""
    rows = -_row_maxima(logs, logs.data + columns[logs.indices])
    values, tops = _shifted(logs, columns), np.full(len(columns), -np.inf)
    np.maximum.at(tops, logs.indices, values)
    used_rows, used = np.diff(logs.indptr) > 0, np.isfinite(tops)
    values -= tops[logs.indices]
    squares = _on_pattern(logs, np.exp2(2 * values))
    transposed, share = squares.T, used_rows.sum() / used.sum()
    c = np.ones(len(columns))
    r = 1 / np.where(used_rows, squares @ c, 1)
    for _ in range(_SWEEPS):
        before, c = c, share / np.where(used, transposed @ r, share)
        r = 1 / np.where(used_rows, squares @ c, 1)
        if abs(np.log2(c / before)).max() < 0.2 or min(evenness(r), evenness(c)) < 1e-12:
            break
    rows, columns = rows + np.log2(r) / 2, columns - tops + np.log2(c) / 2
    columns[~used] = columns[used].mean()
    rows[~used_rows] = rows[used_rows].mean()
    return rows, columns, rows.mean() + columns.mean()
