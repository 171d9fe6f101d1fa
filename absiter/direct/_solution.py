"""What a direct solve returns."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._types import Array
from ._blas import row_norms


@dataclass(frozen=True)
class Solution:
    """The outcome of a direct solve.

    Attributes
    ----------
    x : ndarray
        Of shape (n,), or (n, k) for k right-hand sides.
    rank : int
    consistent : bool
        Whether the equations hold to within rounding, for every right-hand side. If not, x is a
        least-squares solution.
    residual_norm : float or ndarray
        ‖b − Ax‖, for each right-hand side.
    threshold : float
        The relative size below which the new part of an equation was taken for rounding.
    dependent : ndarray of int
        The equations that were found to be combinations of the others, in increasing order.
    method : str

    Examples
    --------
    >>> from absiter import direct
    >>> solution = direct.solve([[1.0, 1.0], [2.0, 2.0]], [2.0, 4.0])
    >>> solution.x, solution.rank, solution.consistent, solution.dependent
    (array([1., 1.]), 1, True, array([1]))
    """

    x: Array
    rank: int
    consistent: bool
    residual_norm: Any
    threshold: float
    dependent: Array
    method: str


def backward_errors(R: Array, X: Array, B: Array, norm_of_A: float) -> Array:
    """Return ‖r‖ / (‖A‖‖x‖ + ‖b‖) for each column."""
    sizes = norm_of_A * row_norms(X.T) + row_norms(B.T)
    return row_norms(R.T) / np.where(sizes > 0, sizes, 1)


def report(
    b: Array,
    X: Array,
    R: Array,
    independent: Array,
    error: float,
    threshold: float,
    method: str,
    each_holds: Callable[[], bool] = lambda: True,
) -> Solution:
    """Shape a solution like b, given its residuals and its largest backward error.

    That error can hide a small equation, so `each_holds` is asked too.
    """
    if not np.isfinite(X).all():
        raise np.linalg.LinAlgError(f"the solution overflows {X.dtype}; scale A or b")
    rank, norms = len(independent), row_norms(R.T)
    tolerance = max(threshold, 100 * float(np.finfo(X.dtype).eps))
    with np.errstate(all="ignore"):
        consistent = rank == len(b) or (error <= tolerance and each_holds())
    x, norm = (X[:, 0], float(norms[0])) if b.ndim == 1 else (X, norms)
    dependent = np.setdiff1d(np.arange(len(b)), independent)
    return Solution(x, rank, bool(consistent), norm, threshold, dependent, method)


def as_columns(b: Array, dtype: Any) -> Array:
    """Return right-hand sides as a contiguous matrix."""
    return np.ascontiguousarray(b[:, None] if b.ndim == 1 else b, dtype)
