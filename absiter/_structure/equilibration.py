"""Powers of two that take the units out of A, by Sinkhorn and Knopp's iteration.

Its limit is the same whatever the user's units, which is not so for the largest entries.
"""

import itertools
from collections.abc import Callable, Iterator

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import LinearOperator, cg

from .._operators import Operator
from .._types import Array, Sparse, Vector
from .magnitudes import Magnitudes
from .scaling import Scales, powers_of_two, row_maxima

BADLY_SCALED = 1e-4  # the ratio of the smallest row or column to the largest
_SAMPLE = 64  # rows
_MOST_SWEEPS = 200  # a sweep may gain as little as a factor of two
_AVERAGED = 20  # the last sweeps, where the sums are sampled and so are noisy
_SWEEPS = 30  # from a good start
_DAMPING = 1e-3  # or the exponents would drift without bound along a nonsymmetric band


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


def _inverses(sizes: Array, otherwise: Array | float = 1.0) -> Array:
    usable = (sizes > 1e-300) & (sizes < np.inf)
    return np.where(usable, 1 / np.where(usable, sizes, 1), otherwise)


def _sweeps(
    sums: Callable[[Array, bool, int], Array], c: Array, share: float = 1.0
) -> Iterator[Scales]:
    """Bring the sums along the rows to 1, and then those along the columns to `share`, for ever.

    `sums` takes the weights, whether it is the columns' turn, and the number of the sweep.
    """
    for k in itertools.count():
        r = _inverses(sums(c, False, k))
        c = _inverses(sums(r, True, k) / share)
        yield Scales(r, c)


def by_entries(A: Magnitudes, rows: bool, columns: bool) -> Scales:
    """Bring the sums of the sizes along rows, columns or both near 1."""
    r, c = (np.ones(length) for length in A.A.shape)
    if not (rows and columns and A.has_columns):
        if rows:
            return Scales.near(_inverses(A.row_sizes), c)
        return Scales.near(r, _inverses(A.columns(r, samples=16)) if columns else c)

    def sweeps(c: Array, samples: int, most: int) -> Iterator[Scales]:
        def sums(v: Array, of_columns: bool, k: int) -> Array:
            return (A.columns if of_columns else A.rows)(v, samples, k)

        return itertools.islice(_sweeps(sums, c, A.A.extent[0] / A.A.extent[1]), most)

    # Noise hides when sampled sums have settled, so their sweeps go by the range to be covered.
    most = _MOST_SWEEPS if A.exact else min(3 * int(np.log2(A.unevenness + 1)), 400)
    for found in sweeps(c, 2, most):
        previous, (r, c) = r, found
        if A.spread(r / previous) < 1.1:
            break
    if not A.exact:
        logarithms = (np.log(found.columns) for found in sweeps(c, 4, _AVERAGED))
        c = np.exp(sum(logarithms) / _AVERAGED)
        r = _inverses(A.rows(c, samples=16))
    return Scales.near(r, c)


def roughly(A: Operator) -> Scales:
    """Do so from a few products, and in steps so coarse that a well-scaled A stays as it is."""
    sizes, like = Magnitudes(A), np.empty(0, A.backend.dtype)

    def sums(v: Array, of_columns: bool, k: int) -> Array:
        inverses = _inverses(sizes.sampled(v, of_columns, samples=6, draw=0))
        return np.exp2(-8 * np.round(np.log2(inverses) / 8))

    *_, found = itertools.islice(_sweeps(sums, np.ones(A.shape[1])), 3)
    most = np.finfo(like.dtype).maxexp * 3 // 4
    return Scales(*(powers_of_two(np.log2(each).clip(-most, most), like) for each in found))


def symmetrically(A: Magnitudes) -> Scales:
    """Do the same with one set of scales for both sides, which keeps A Hermitian if it is."""
    d = np.ones(A.A.shape[0])
    for k in range(_MOST_SWEEPS if A.exact else _AVERAGED):
        d, previous = np.sqrt(d) * np.sqrt(_inverses(A.rows(d, 4, k), d)), d
        if A.spread(d / previous) < 1.1:
            break
    return Scales.near(d, d)


def by_solution(A: Magnitudes, terms: Array, x: Vector, columns: bool) -> Scales:
    """Measure each equation by its terms, and each unknown by the size at which it would count."""
    r = _inverses(terms, _inverses(A.row_sizes * A.A.backend.largest(x)))
    if not columns:
        return Scales.near(r, np.ones(len(x)))
    if A.has_columns:
        return Scales.near(r, _inverses(A.columns(r, samples=8)))
    return Scales.near(r, np.where(x != 0, abs(x), A.A.backend.largest(x) or 1.0))


def by_norms(A: Array | Sparse) -> Scales:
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


def _shifted(logs: Sparse, columns: Array) -> Array:
    """Return the logarithms with these column exponents, and each row's largest at zero."""
    values = logs.data + columns[logs.indices]
    values -= np.repeat(row_maxima(logs, values), np.diff(logs.indptr))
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
    rows = -row_maxima(logs, logs.data + columns[logs.indices])
    values, tops = _shifted(logs, columns), np.full(len(columns), -np.inf)
    np.maximum.at(tops, logs.indices, values)
    used_rows, used = np.diff(logs.indptr) > 0, np.isfinite(tops)
    values -= tops[logs.indices]
    squares = _on_pattern(logs, np.exp2(2 * values))
    transposed, share = squares.T, used_rows.sum() / used.sum()
    c = np.ones(len(columns))
    sweeps = _sweeps(lambda v, of_columns, _: (transposed if of_columns else squares) @ v, c, share)
    for r, found in itertools.islice(sweeps, _SWEEPS):
        before, c = c, found
        if abs(np.log2(c / before)).max() < 0.2 or min(evenness(r), evenness(c)) < 1e-12:
            break
    r = _inverses(squares @ c)
    rows, columns = rows + np.log2(r) / 2, columns - tops + np.log2(c) / 2
    columns[~used] = columns[used].mean()
    rows[~used_rows] = rows[used_rows].mean()
    return rows, columns, rows.mean() + columns.mean()
