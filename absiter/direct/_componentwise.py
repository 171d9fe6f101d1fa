"""Refinement and the test of consistency, with each equation weighed by its own terms.

The terms |A||x| + |b| change with the units of the rows and columns just as the residuals do.
"""

from collections.abc import Callable

import numpy as np

from .._types import Array, Sparse
from ._blas import product

Solve = Callable[[Array], Array]

_PROBES, _MOST_REFINEMENTS, _ROWS_AT_ONCE = 4, 8, 64


def residuals(A: Array | Sparse, X: Array, B: Array) -> Array:
    """Return B − AX."""
    return B - (product(A, X) if isinstance(A, np.ndarray) else A @ X)


def magnitudes(A: Array | Sparse, X: Array, rows: Array | None = None) -> Array:
    """Return |A||X|, or some of its rows, without a copy of a dense A."""
    rows, sizes = np.arange(A.shape[0]) if rows is None else rows, abs(X)
    if not isinstance(A, np.ndarray):
        return abs(A[rows]) @ sizes
    blocks = np.split(rows, range(_ROWS_AT_ONCE, len(rows), _ROWS_AT_ONCE))
    return np.vstack([product(abs(A[block]), sizes) for block in blocks])


def errors(A: Array | Sparse, X: Array, R: Array, B: Array) -> Array:
    """Return the largest |r| / (|A||x| + |b|) of each column."""
    terms = magnitudes(A, X) + abs(B)
    return (abs(R) / np.where(terms > 0, terms, 1)).max(axis=0, initial=0)


def refine(A: Array | Sparse, solve: Solve, X: Array, B: Array, units: Array) -> Array:
    """Refine X in place while its corrections shrink, in the given units. Return the residuals."""
    R, previous, eps = residuals(A, X, B), np.full(X.shape[1], np.inf), np.finfo(A.dtype).eps
    for _ in range(_MOST_REFINEMENTS):
        if not (useful := (errors(A, X, R, B) > 2 * eps) & (previous > 0)).any():
            break
        correction = solve(R)
        size = abs(correction / units).max(axis=0, initial=0)
        useful &= size < np.minimum(previous, abs(X / units).max(axis=0, initial=0)) / 2
        X[:, useful] += correction[:, useful]
        R, previous = residuals(A, X, B), np.where(useful, size, 0)
    return R


def is_consistent(
    A: Array | Sparse, solve: Solve, X: Array, R: Array, B: Array, threshold: float, units: Array
) -> bool:
    """Tell whether every equation holds to the rounding of those that it is a combination of."""
    return not contradictions(A, solve, X, R, B, threshold, units).any()


def contradictions(
    A: Array | Sparse, solve: Solve, X: Array, R: Array, B: Array, threshold: float, units: Array
) -> Array:
    """Mark the residuals that neither a better X nor rounding accounts for.

    `solve` is a generalised inverse of A. What it leaves of random right-hand sides, each entry the
    size of its equation's terms, shows how much rounding reaches each equation from the others.
    """
    tolerance = max(threshold, 100 * float(np.finfo(A.dtype).eps))
    marks = abs(R) > tolerance * abs(B)
    rows = np.flatnonzero(marks.any(axis=1))
    marks[rows] = abs(R[rows]) > tolerance * (magnitudes(A, X, rows) + abs(B[rows]))
    if not len(doubtful := np.flatnonzero(marks.any(axis=0))):
        return marks
    terms = magnitudes(A, X[:, doubtful]) + abs(B[:, doubtful])
    draws = np.random.default_rng(0).standard_normal((_PROBES, len(B), 1)).astype(terms.dtype)
    sides = np.hstack([R[:, doubtful], *(draws * terms)])
    solved = solve(sides)
    left = abs(residuals(A, solved, sides)).reshape(len(B), 1 + _PROBES, -1)
    correction = abs(solved[:, : len(doubtful)] / units).max(axis=0, initial=0)
    rounding = terms + left[:, 1:].max(axis=1) + magnitudes(A, units) * correction
    marks[:, doubtful] = left[:, 0] > tolerance * rounding
    return marks
