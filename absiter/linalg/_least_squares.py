"""SciPy's LSQR and LSMR, with their own stopping rules and return values."""

import numpy as np
from numpy.typing import ArrayLike

from .._methods.krylov.lsqr import LSMR, LSQR
from .._types import Array, MatrixLike
from ._adapter import (
    scipy_function,
)
from ._istop import LeastSquares


@scipy_function
def lsqr(
    A: MatrixLike,
    b: ArrayLike,
    damp: float = 0.0,
    atol: float = 1e-6,
    btol: float = 1e-6,
    conlim: float = 1e8,
    iter_lim: int | None = None,
    show: bool = False,
    calc_var: bool = False,
    x0: ArrayLike | None = None,
) -> tuple[Array, int, int, float, float, float, float, float, float, Array]:
    """Minimise ‖b − Ax‖² + damp²‖x − x0‖² by LSQR, for A of any shape and rank.

    For a preconditioner, a callback or a `Result`, call ``absiter.solve(method="lsqr")``.

    Parameters
    ----------
    A : sparse array or matrix, array_like or LinearOperator
    b : array_like
    damp : float
    atol, btol : float
        The relative accuracy of A and of b. The iteration stops when ‖r‖ ≤ btol‖b‖ + atol‖A‖‖x‖,
        or when ‖Aᴴr‖ ≤ atol‖A‖‖r‖.
    conlim : float
        It stops, too, when the estimated condition number exceeds this; 0 means never.
    iter_lim : int, optional
        The most steps; twice the number of unknowns by default.
    show : bool
        Print the residual history and the outcome.
    calc_var : bool
        Estimate the diagonal of (AᴴA + damp²I)⁻¹.
    x0 : array_like, optional

    Returns
    -------
    x : ndarray
        In double precision.
    istop : int
        0: x0 is a solution. 1: the first rule above holds. 2: the second does. 3: `conlim` was
        passed. 4, 5, 6: the same three at machine precision. 7: none holds.
    itn : int
    r1norm, r2norm : float
        ‖b − Ax‖, recomputed, and the root of the whole damped sum.
    anorm, acond, arnorm : float
        Estimates of the Frobenius norm and condition number of [A; damp·I], and of the gradient.
    xnorm : float
    var : ndarray
        Zero unless `calc_var` is set.

    Examples
    --------
    >>> import absiter
    >>> x, istop, *_ = absiter.lsqr([[1.0, 0.0], [1.0, 1.0], [0.0, 1.0]], [1.0, 0.0, 1.0])
    >>> x.round(6), istop
    (array([0.333333, 0.333333]), 2)
    """
    problem = LeastSquares(LSQR, A, b, x0, damp, variances=calc_var)
    n = problem.system.shape[1]
    end = problem.solve(atol, btol, conlim, ("iter_lim", iter_lim, 2 * n), show)
    var = np.zeros(n) if problem.method.variances is None else problem.method.variances
    if exponent := problem.system.A.exponent:
        var = np.ldexp(var, 2 * exponent)
    return end.x, end.istop, end.itn, end.r1, end.r2, end.anorm, end.cond, end.ar, end.xnorm, var


@scipy_function
def lsmr(
    A: MatrixLike,
    b: ArrayLike,
    damp: float = 0.0,
    atol: float = 1e-6,
    btol: float = 1e-6,
    conlim: float = 1e8,
    maxiter: int | None = None,
    show: bool = False,
    x0: ArrayLike | None = None,
) -> tuple[Array, int, int, float, float, float, float, float]:
    """Minimise ‖b − Ax‖² + damp²‖x − x0‖² by LSMR, in which ‖Aᴴr‖ falls at every step.

    Parameters
    ----------
    A, b, damp, atol, btol, conlim, show, x0
        As in `lsqr`.
    maxiter : int, optional
        The most steps; the smaller dimension of A by default.

    Returns
    -------
    x, istop, itn
        As from `lsqr`.
    normr : float
        The root of the damped sum, recomputed.
    normar, norma, conda : float
        Estimates of the gradient's norm, the Frobenius norm and the condition number.
    normx : float

    Examples
    --------
    >>> import absiter
    >>> x, istop, *_ = absiter.lsmr([[1.0, 2.0]], [5.0])
    >>> x.round(6), istop
    (array([1., 2.]), 1)
    """
    problem = LeastSquares(LSMR, A, b, x0, damp)
    end = problem.solve(atol, btol, conlim, ("maxiter", maxiter, min(problem.system.shape)), show)
    return end.x, end.istop, end.itn, end.r2, end.ar, end.anorm, end.cond, end.xnorm
