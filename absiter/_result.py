"""What a solve returns, and what a callback sees.

Stored pickles name this module and these classes, and lack any attribute that is added later: the
names have to stay, and a new attribute needs a default on its class.
"""

from __future__ import annotations

import enum
import math
import textwrap
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ._types import Array


class Status(enum.Enum):
    """How a solve ended. The first two are the successes.

    `Result.info` is 0 for those, −1 for ``BREAKDOWN``, and positive for the rest.

    Attributes
    ----------
    CONVERGED
        The recomputed residual has ‖b − Ax‖ ≤ max(rtol‖b‖, atol).
    LEAST_SQUARES
        A has more rows than columns, and the recomputed r has ‖Aᴴr‖ ≤ rtol‖A‖‖r‖. With
        ``damp``, ``weights`` or ``bounds``, the test is on the gradient of that problem, and with
        the first or last A may have any shape. For ``method="auto"``, a gradient that is all
        rounding passes too.
    ITERATION_LIMIT
        ``maxiter`` ran out.
    STAGNATED
        The residual stopped falling, or ``method="auto"`` found it falling too slowly, or
        ``xtol`` could not be met. The message says so if the precision is exhausted.
    DIVERGED
        The residual grew beyond recovery.
    BREAKDOWN
        The method had to divide by zero, and starting afresh did not help.
    INCONSISTENT
        A is square or wide, and no x satisfies the equations to working precision. The x
        returned is a least-squares solution.
    NON_FINITE
        A or M returned NaN or infinity, or x does not fit the dtype.
    STOPPED_BY_CALLBACK
        The callback raised StopIteration.
    TIME_LIMIT
        ``time_limit`` ran out.

    See Also
    --------
    Result : Its ``message`` gives the cause of a failure, and a remedy.

    Examples
    --------
    >>> import absiter
    >>> status = absiter.solve([[1.0, 1.0], [1.0, 1.0]], [1.0, 2.0]).status
    >>> status, status.success
    (<Status.INCONSISTENT: 'inconsistent'>, False)
    """

    CONVERGED = "converged"
    LEAST_SQUARES = "least squares"
    ITERATION_LIMIT = "iteration limit"
    STAGNATED = "stagnated"
    DIVERGED = "diverged"
    BREAKDOWN = "breakdown"
    INCONSISTENT = "inconsistent"
    NON_FINITE = "non-finite"
    STOPPED_BY_CALLBACK = "stopped by callback"
    TIME_LIMIT = "time limit"

    @property
    def success(self) -> bool:
        """Whether this is CONVERGED or LEAST_SQUARES."""
        return self in _SUCCESSES


_SUCCESSES = Status.CONVERGED, Status.LEAST_SQUARES


@dataclass(frozen=True)
class Attempt:
    """One method that a solve tried, and how it ended: an item of `Result.attempts`.

    Attributes
    ----------
    method : str
        The method's name; for the dense fallback, as `absiter.direct` has it.
    m : int or None
        Its window or restart length, if it has one.
    preconditioner : str or None
        The name of what served as M, or ``"M"`` for one of your own.
    status : Status
        How this attempt ended.
    message : str
        That outcome in words.
    iterations, matvecs : int
        The iterations, and the products with A and Aᴴ, of this attempt alone.
    residual_norm : float
        The true ‖b − Ax‖ that it left, or NaN if its preconditioner could not be set up.

    Examples
    --------
    >>> import absiter
    >>> print(absiter.orthomin([[2.0, 1.0], [0.0, 3.0]], [1.0, 2.0]).attempts[0])
    orthomin(2): converged, 2 iterations, residual ...
    """

    method: str
    m: int | None
    preconditioner: str | None
    status: Status
    message: str
    iterations: int
    matvecs: int
    residual_norm: float

    @property
    def label(self) -> str:
        """The method with its window and preconditioner, such as ``gmres(30) + M``."""
        window = "" if self.m is None else f"({self.m})"
        return self.method + window + (f" + {self.preconditioner}" if self.preconditioner else "")

    def __str__(self) -> str:
        if math.isnan(self.residual_norm):
            return f"{self.label}: {self.message}"
        steps = "1 iteration" if self.iterations == 1 else f"{self.iterations} iterations"
        return f"{self.label}: {self.status.value}, {steps}, residual {self.residual_norm:.2e}"


@dataclass(frozen=True)
class IterationState:
    """What a callback with a parameter named ``intermediate_result`` receives.

    Attributes
    ----------
    x : ndarray
        The current iterate, which is safe to keep.
    iteration : int
        The number of iterations done, from 1.
    residual_norm : float
        The method's own value of ‖b − Ax‖, which rounding can separate from the true one.
    matvecs : int
        The products with A and Aᴴ so far.
    method : str
        The name of the method that is running.

    Examples
    --------
    >>> import absiter
    >>> def three_steps(intermediate_result):
    ...     if intermediate_result.iteration == 3:
    ...         raise StopIteration
    >>> A = absiter.gallery.poisson((20,))
    >>> absiter.solve(A, [1.0] * 20, method="cg", callback=three_steps).iterations
    3
    """

    x: Array
    iteration: int
    residual_norm: float
    matvecs: int
    method: str


class Result(tuple[Array, int]):
    """The pair ``(x, info)`` that SciPy returns, with an account of the solve as attributes.

    The solvers make it. Print it for a summary.

    Attributes
    ----------
    x : ndarray
        The solution, of shape (n,), or (n, k) for k right-hand sides. It is finite even after
        a failure.
    info : int
        0 for success, −1 for a breakdown, and otherwise the iterations done (at least 1).
        `gmres`, `lgmres` and `gcrotmk` count here in the units of their ``maxiter``.
    converged : bool
        Whether the solve succeeded, which is whether ``info == 0``.
    status : Status
        How the solve ended.
    message : str
        The outcome in words; for a failure, its cause and a remedy.
    iterations : int
        The steps of a Krylov method, or the sweeps of a row or column method, in all attempts.
    matvecs : int
        The products with A and Aᴴ, checks included.
    residual_norm : float
        ‖b − Ax‖, recomputed from the x returned. Under ``method="auto"``, ``damp`` and ``weights``
        make every residual norm the square root of the sum that is minimised, and ``nullspace``
        leaves out the part of b that was removed.
    residuals : ndarray
        The residual norm at the start and after each iteration. The first and last are recomputed;
        those between are the method's own values.
    error_estimate : float or None
        An estimate, and no bound, of the relative error ‖x − x*‖ / ‖x*‖, where x* is the nearest
        exact solution. CG and ``method="auto"`` give one, and so does any method with ``xtol``.
        It is None where there is no evidence for one.
    active_bounds : ndarray or None
        With the ``bounds`` of ``method="auto"``: −1 where x is at its lower bound, 1 where it is at
        its upper one, and otherwise 0. It has the shape of x.
    removed_norm : float or ndarray or None
        With the ``nullspace`` of a square A and no ``weights``: the norm of the part of each b that
        no x can match, which was removed.
    method : str
        The method of the last attempt.
    attempts : tuple of Attempt
        Each method that was tried, in order.
    columns : tuple of Result
        Each column's own result if b has two dimensions, and otherwise empty.

    See Also
    --------
    Status : The ways in which a solve can end.
    absiter.plot.convergence : Draw ``residuals``.

    Notes
    -----
    **After a failure** the residual of x is no larger than that of x0, with two exceptions. CG,
    Craig, Kaczmarz and Gauss-Seidel reduce the error rather than the residual, so when they are
    cut off they return their last iterate, unless they have diverged. And an x that satisfies
    every equation to rounding is kept, even if the terms are so much larger than b that its
    residual is not small.

    **With k right-hand sides** the whole succeeds if every column does. ``residual_norm`` has
    shape (k,), and ``residuals`` has shape (iterations + 1, k), in which a column that ended
    early repeats its last value. ``iterations`` and ``error_estimate`` are the largest of the
    columns', and ``matvecs`` is the total. ``status``, ``info``, ``method`` and ``attempts`` are
    those of the first column that failed, or else of the one with the most iterations.

    Examples
    --------
    >>> import numpy as np, absiter
    >>> A = absiter.gallery.poisson(3)
    >>> result = absiter.solve(A, np.ones(3), method="cg")
    >>> x, info = result
    >>> x.round(6), info
    (array([1.5, 2. , 1.5]), 0)
    >>> result.iterations, result.residuals.round(3)
    (2, array([1.732, 1.225, 0.   ]))

    With two right-hand sides:

    >>> result = absiter.solve(A, np.eye(3, 2))
    >>> result.x.shape, [column.converged for column in result.columns]
    ((3, 2), [True, True])
    """

    status: Status
    message: str
    iterations: int
    matvecs: int
    residual_norm: Any
    residuals: Array
    method: str
    attempts: tuple[Attempt, ...]
    columns: tuple[Result, ...] = ()
    error_estimate: float | None = None
    active_bounds: Array | None = None
    removed_norm: Any = None

    def __new__(cls, x: Array, info: int, **attributes: Any) -> Self:
        self = tuple.__new__(cls, (x, info))
        self.__dict__ = attributes
        return self

    def __getnewargs__(self) -> tuple[Array, int]:
        return self.x, self.info

    @property
    def x(self) -> Array:
        """The solution."""
        return self[0]

    @property
    def info(self) -> int:
        """SciPy's code for the outcome."""
        return self[1]

    @property
    def converged(self) -> bool:
        """Whether the solve succeeded."""
        return self.status.success

    def __repr__(self) -> str:
        def brief(values: Any) -> str:
            return np.array2string(np.asarray(values), precision=4, threshold=6, edgeitems=2)

        rows = {
            "status": f"{self.status.value} (info {self.info})",
            "message": textwrap.fill(self.message, 80),
            "method": self.attempts[-1].label if self.attempts else self.method,
            "iterations": f"{self.iterations} ({self.matvecs} matvecs)",
            "residual_norm": brief(self.residual_norm),
        }
        if self.error_estimate is not None:
            rows["error_estimate"] = f"{self.error_estimate:.1e}"
        if self.active_bounds is not None:
            lower, upper = ((self.active_bounds == side).sum() for side in (-1, 1))
            rows["active_bounds"] = f"{lower} lower, {upper} upper"
        if self.removed_norm is not None:
            rows["removed_norm"] = brief(self.removed_norm)
        rows["x"] = f"{brief(self.x)}, {self.x.dtype} {self.x.shape}"
        if len(self.attempts) > 1:
            rows["attempts"] = "\n".join(map(str, self.attempts))
        indent = "\n" + " " * 16
        return "\n".join(f"{key:>14}: " + text.replace("\n", indent) for key, text in rows.items())
