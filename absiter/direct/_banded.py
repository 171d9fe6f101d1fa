"""Implicit LX on a band, holding only the part of the Abaffian that later equations can reach."""

from __future__ import annotations

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike

from .._inputs.arguments import count
from .._inputs.arrays import as_array, as_vectors, check_finite
from .._inputs.docstrings import documented
from .._structure.equilibration import by_norms, column_evenness
from .._types import Array, Sparse
from ._blas import product, row_norms, subtract_product
from ._componentwise import is_consistent, refine
from ._docstrings import TEXTS
from ._factors import default_threshold
from ._inputs import checked_block_size
from ._panel import Panel
from ._solution import Solution, as_columns, backward_errors, report
from ._threshold import Threshold


@documented(TEXTS)
def solve_banded(
    l_and_u: tuple[int, int], ab: ArrayLike, b: ArrayLike, *, block_size: int | None = None
) -> Solution:
    """Solve a square banded system by implicit LX, in time and memory linear in n.

    Unlike `scipy.linalg.solve_banded`, it accepts a singular matrix and finds its rank. On a
    narrow band it is far slower.

    Parameters
    ----------
    l_and_u : (int, int)
        The numbers l and u of diagonals below and above the main one.
    ab : array_like, shape (l + u + 1, n)
        The band in SciPy's storage: ``ab[u + i - j, j] == A[i, j]``.
    b : array_like, shape (n,) or (n, k)
        The right-hand side, or k of them as columns.
    block_size : int, optional
        The number of equations that are processed together; max(48, (l + u) // 2) by default.

    Returns
    -------
    Solution
        The solution `x`, with `rank`, `dependent`, `consistent` and `residual_norm`. For a
        singular A, x solves the independent equations; it is not a least-squares solution.

    Raises
    ------
    ValueError
        If the shapes do not match, or an entry of A or b is not finite.
    numpy.linalg.LinAlgError
        If the solution overflows.

    References
    ----------
    %(paper)s
    section 1 for implicit LX. Section 7 mentions banded versions.

    Examples
    --------
    >>> from absiter import direct
    >>> band = [[0.0, -1.0, -1.0], [2.0, 2.0, 2.0], [-1.0, -1.0, 0.0]]
    >>> direct.solve_banded((1, 1), band, [1.0, 0.0, 1.0]).x
    array([1., 1., 1.])
    """
    if np.shape(l_and_u) != (2,):
        raise ValueError(f"l_and_u must be a pair of integers, not {l_and_u!r}")
    lower, upper = (count("l_and_u", value) for value in l_and_u)
    ab = as_array("ab", ab)
    if ab.ndim != 2 or len(ab) != lower + upper + 1:
        raise ValueError(f"ab has shape {ab.shape}, but needs l + u + 1 = {lower + upper + 1} rows")
    n = ab.shape[1]
    b = as_vectors("b", b, n, (n, n))
    B = as_columns(b, np.result_type(ab, b))
    A = scipy.sparse.dia_array((ab, np.arange(upper, -lower - 1, -1)), (n, n), B.dtype).tocsr()
    if not np.isfinite(A.data).all():  # the corners of ab are not part of A
        check_finite("ab", ab)
    step = checked_block_size(block_size) or max(48, (lower + upper) // 2)
    threshold = default_threshold("implicit_lx", (len(ab), len(ab)), B)

    with np.errstate(all="ignore"):
        uneven = n > 0 and column_evenness(A) < 0.01
        rows, units = np.array(by_norms(A) if uneven else np.ones((2, n), B.real.dtype))[..., None]
        scaled = A.multiply(rows).multiply(units.T).tocsr() if uneven else A

        def solve(sides: Array) -> Array:
            return (
                units * _frontal(scaled, rows * sides, lower, upper, Threshold(threshold), step)[0]
            )

        X, independent = _frontal(scaled, rows * B, lower, upper, Threshold(threshold), step)
        X *= units
        R = refine(A, solve, X, B, units) if uneven else B - A @ X
        norm = float(row_norms(A.data[None])[0]) / max(n, 1) ** 0.5
        error = backward_errors(R, X, B, norm).max(initial=0)
    return report(
        b,
        X,
        R,
        independent,
        error,
        threshold,
        "implicit_lx",
        lambda: is_consistent(A, solve, X, R, B, threshold, units),
    )


def _frontal(
    A: Sparse, B: Array, lower: int, upper: int, threshold: Threshold, step: int
) -> tuple[Array, Array]:
    """Keep ``x[pivots] = c − K x[free]`` for the pivots inside the band, and retire the others."""
    (n, sides), panel = B.shape, Panel(threshold, B.shape[1], "largest")
    extra, reached = panel.extra, 0
    pivots, free, K = np.empty(0, np.intp), np.empty(0, np.intp), np.empty((0, extra), B.dtype)
    retired, independent = [], [pivots]
    for start in range(0, n, step):
        stop = min(start + step, n)
        entering = np.arange(reached, reached := min(stop + upper, n))
        free = np.append(free, entering)
        K = np.pad(np.ascontiguousarray(K), ((0, 0), (0, len(entering))))
        left = max(start - lower, 0)
        rows = np.pad(A[start:stop, left:reached].toarray(), ((0, 0), (1, 0)))  # 0 left of the band
        places = [np.maximum(columns - left + 1, 0) for columns in (free, pivots)]
        S = np.hstack([B[start:stop], panel.probes(rows, start), rows[:, places[0]]], dtype=B.dtype)
        S = np.ascontiguousarray(S)
        subtract_product(S, rows[:, places[1]], K)

        columns = panel.reduce(S, np.zeros(len(S), np.intp))
        S, columns, taken = S[columns > 0], columns[columns > 0], np.flatnonzero(columns)
        subtract_product(K, K[:, columns], S)
        independent.append(start + taken)
        K, pivots = np.vstack([K, S]), np.append(pivots, free[columns - extra])
        K, free = np.delete(K, columns, axis=1), np.delete(free, columns - extra)

        leaving = pivots < (stop - lower if stop < n else n)
        retired.append((pivots[leaving], free, K[leaving]))
        K, pivots = K[~leaving], pivots[~leaving]
        idle = np.flatnonzero((free < stop - lower) & ~K[:, extra:].any(axis=0))  # these stay zero
        K, free = np.delete(K, extra + idle, axis=1), np.delete(free, idle)

    X = np.zeros_like(B)
    for pivots, free, K in reversed(retired):
        X[pivots] = K[:, :sides] - product(K[:, extra:], X[free])
    return X, np.concatenate(independent)
