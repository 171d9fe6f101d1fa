"""Matrices made from A, which are stored if A is."""

from collections.abc import Callable

import numpy as np
import scipy.sparse

from .._inputs.matrices import Source, as_source
from .._operators.function import Functions
from .._types import Array

_SMALL = 10**6  # entries of a diagonal block that may be stored densely in any case


def times(A: Source, x: Array) -> Array:
    """Return A x as a new array, for one vector or for columns."""
    if not isinstance(A, Functions):
        return A @ x
    if x.ndim == 2:
        return np.array([times(A, column) for column in x.T]).reshape(-1, A.shape[0]).T
    if x.dtype.kind == "c" and A.dtype is not None and A.dtype.kind != "c":
        return times(A, x.real) + 1j * times(A, x.imag)
    return np.array(A.matvec(x.copy())).reshape(A.shape[0])


def _operator(
    A: Functions,
    shape: tuple[int, int],
    forward: Callable[[Array], Array],
    adjoint: Callable[[Functions, Array], Array],
) -> Functions:
    if A.rmatvec is None:
        return Functions(shape, A.dtype, forward)
    back = Functions(A.shape[::-1], A.dtype, A.rmatvec)
    return Functions(shape, A.dtype, forward, lambda y: adjoint(back, y))


def stacked(A: Source, roots: Array | None, damp: Array | None) -> Source:
    """Return [diag(roots)·A; diag(damp)]. Its pattern does not depend on their values."""
    if roots is None and damp is None:
        return A
    (rows, n), w = A.shape, np.ones(A.shape[0], np.float32) if roots is None else roots
    if isinstance(A, Functions):
        if damp is None:
            return _operator(A, A.shape, lambda x: w * times(A, x), lambda H, y: times(H, w * y))
        return _operator(
            A,
            (rows + n, n),
            lambda x: np.concatenate([w * times(A, x), damp * x]),
            lambda H, y: times(H, w * y[:rows]) + damp * y[rows:],
        )
    if isinstance(A, np.ndarray) and (damp is None or n * n <= max(4 * A.size, _SMALL)):
        top = w[:, None] * A
        whole = top if damp is None else np.vstack([top, np.diag(damp)])
    else:
        A = scipy.sparse.csr_array(A)
        values = np.repeat(w, np.diff(A.indptr)) * A.data
        whole = scipy.sparse.csr_array((values, A.indices, A.indptr), A.shape)
        if damp is not None:
            steps = np.arange(n + 1, dtype=A.indices.dtype)
            diagonal = scipy.sparse.csr_array((damp, steps[:-1], steps), (n, n))
            whole = scipy.sparse.vstack([whole, diagonal], format="csr")
    return as_source("A with its weights and damp", whole)


def with_entries(A: Source, rows: Array, columns: Array, values: Array) -> Source:
    """Return a square A with values added, no two of which share a row or a column."""

    def product(A: Functions, x: Array, rows: Array, columns: Array, values: Array) -> Array:
        y = times(A, x)
        y = y.astype(np.result_type(x, y), copy=False)
        y[rows] += values * x[columns]
        return y

    if isinstance(A, Functions):
        return _operator(
            A,
            A.shape,
            lambda x: product(A, x, rows, columns, values),
            lambda H, y: product(H, y, columns, rows, values.conj()),
        )
    places = rows.astype(np.int32), columns.astype(np.int32)
    return as_source("A", A + scipy.sparse.csr_array((values, places), A.shape))


def columns_of(A: Source, chosen: Array) -> Source:
    """Return the columns that a mask marks."""
    if not isinstance(A, Functions):
        return as_source("A", A[:, chosen], finite=False)

    def forward(part: Array) -> Array:
        x = np.zeros(len(chosen), part.dtype)
        x[chosen] = part
        return times(A, x)

    shape = A.shape[0], int(chosen.sum())
    return _operator(A, shape, forward, lambda H, y: times(H, y)[chosen])


def row_norms(A: Source, scales: Array, samples: int) -> Array:
    """Estimate the norms of the rows of A·diag(scales), from so many products."""
    rng, norms = np.random.default_rng(0), np.zeros(A.shape[0])
    for _ in range(samples):
        image = times(A, scales * rng.standard_normal(len(scales)).astype(scales.dtype))
        norms = np.hypot(norms, abs(image))
    return norms / samples**0.5
