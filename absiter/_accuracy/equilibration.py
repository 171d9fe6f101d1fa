"""The system diag(rows) A diag(columns), and scales that even it out."""

import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy.sparse

from .._operators import FunctionOperator, MatrixOperator, Operator, System
from .._operators.function import Functions
from .._structure.magnitudes import Magnitudes
from .._types import Array, Sparse, Vector

_MOST_SWEEPS = 200  # a sweep may gain as little as a factor of two
_AVERAGED = 20  # the last sweeps, where the sums are sampled and so are noisy


@dataclass(frozen=True)
class Scales:
    """Powers of two, so that scaling by them is exact."""

    rows: Array
    columns: Array

    @classmethod
    def near(cls, rows: Array, columns: Array) -> "Scales":
        """Round positive scales."""
        return cls(*(np.exp2(np.log2(each).round().clip(-1000, 1000)) for each in (rows, columns)))


def _inverses(sizes: Array, otherwise: Array | float = 1.0) -> Array:
    usable = (sizes > 1e-300) & (sizes < np.inf)
    return np.where(usable, 1 / np.where(usable, sizes, 1), otherwise)


def by_entries(A: Magnitudes, rows: bool, columns: bool) -> Scales:
    """Bring the sums along rows, columns or both near 1, by Sinkhorn and Knopp's iteration.

    Its limit is the same whatever the user's units, which is not so for the largest entries.
    """
    r, c = (np.ones(length) for length in A.A.shape)
    if not (rows and columns and A.has_columns):
        if rows:
            return Scales.near(_inverses(A.row_sizes), c)
        return Scales.near(r, _inverses(A.columns(r, samples=16)) if columns else c)
    share = A.A.extent[0] / A.A.extent[1]
    # Noise hides when sampled sums have settled, so their sweeps go by the range to be covered.
    for k in range(_MOST_SWEEPS if A.exact else min(3 * int(np.log2(A.unevenness + 1)), 400)):
        r, previous = _inverses(A.rows(c, 2, k)), r
        c = share * _inverses(A.columns(r, 2, k))
        if A.spread(r / previous) < 1.1:
            break
    if not A.exact:
        logarithms = np.zeros(len(c))
        for k in range(_AVERAGED):
            c = share * _inverses(A.columns(_inverses(A.rows(c, 4, k)), 4, k))
            logarithms += np.log(c)
        c = np.exp(logarithms / _AVERAGED)
        r = _inverses(A.rows(c, samples=16))
    return Scales.near(r, c)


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


@functools.singledispatch
def scaled_system(system: System, entries: Array | Sparse | None, scales: Scales) -> System:
    """Return the scaled A, gain included and stored if it has `entries`, and the M to match."""
    A, M, backend = system.A, system.M, system.backend
    rows, columns = scales.rows, scales.columns
    M = M and _between(1 / columns, M, 1 / rows if M.shape[1] == len(rows) else 1 / columns)
    if entries is None:
        return System(_between(rows, A, columns), M, backend)
    if isinstance(entries, np.ndarray):
        matrix = (A.gain * rows[:, None] * entries * columns).astype(backend.dtype)
    else:
        indptr, indices = entries.indptr, entries.indices[: entries.nnz]
        values = np.repeat(A.gain * rows, np.diff(indptr)) * entries.data[: len(indices)]
        values = (values * columns[indices]).astype(backend.dtype)
        matrix = scipy.sparse.csr_array((values, indices, indptr), A.shape)
    return System(MatrixOperator("A", matrix, backend), M, backend)


def _between(left: Array, A: Operator, right: Array) -> Operator:
    dtype = A.backend.dtype

    def product(
        multiply: Callable[..., Vector], after: Array, before: Array
    ) -> Callable[..., Array]:
        def apply(x: Array) -> Array:
            return after * multiply((before * x).astype(dtype), np.empty(len(after), dtype))

        return apply

    functions = product(A.apply, left, right), product(A.adjoint, right, left)
    return FunctionOperator(A.name, Functions(A.shape, dtype, *functions), A.backend)
