"""SciPy's solvers for Hermitian systems."""

from typing import Any

from numpy.typing import ArrayLike

from .._inputs.arguments import real
from .._methods.krylov.cg import CG
from .._methods.krylov.minres import MINRES
from .._operators.probes import is_hermitian
from .._result import Result
from .._types import MatrixLike
from ._adapter import (
    Callback,
    Start,
    prepare,
    scipy_function,
    solve_by_steps,
)
from ._log import print_log


@scipy_function
def cg(
    A: MatrixLike,
    b: ArrayLike,
    x0: Start = None,
    *,
    rtol: float = 1e-5,
    atol: float = 0.0,
    maxiter: int | None = None,
    M: Any = None,
    callback: Callback = None,
) -> Result:
    """Solve a Hermitian positive definite system by conjugate gradients.

    Parameters
    ----------
    A : sparse array or matrix, array_like or LinearOperator
    b : array_like
        Of shape (n,) or (n, 1).
    x0 : array_like or "Mb", optional
        The start; zero by default.
    rtol, atol : float
        Success means that the recomputed ``norm(b - A @ x) <= max(rtol * norm(b), atol)``.
    maxiter : int, optional
        The most steps; 10n by default.
    M : optional
        A positive definite approximation to the inverse of A, in any form that `absiter.solve`
        takes. Without it, ``A.psolve`` is used if there is one.
    callback : callable, optional
        Called after each step, as in `absiter.solve`.

    Returns
    -------
    Result
        It unpacks as ``x, info``, with x of shape (n,).

    Examples
    --------
    >>> import numpy as np, absiter
    >>> x, info = absiter.cg(absiter.gallery.poisson((3,)), np.ones(3))
    >>> x.round(6), info
    (array([1.5, 2. , 1.5]), 0)
    """
    return solve_by_steps(*prepare(CG, A, b, x0, M), rtol, atol, maxiter, callback)


@scipy_function
def minres(
    A: MatrixLike,
    b: ArrayLike,
    x0: Start = None,
    *,
    rtol: float = 1e-5,
    shift: float = 0.0,
    maxiter: int | None = None,
    M: Any = None,
    callback: Callback = None,
    show: bool = False,
    check: bool = False,
    atol: float = 0.0,
) -> Result:
    """Solve a Hermitian system (A − shift·I)x = b, definite or not, by minimal residuals.

    Parameters
    ----------
    A, b, x0, rtol, atol, M, callback
        As in `cg`. The tolerance is on the true residual, as there; SciPy's is a backward error.
    shift : float
    maxiter : int, optional
        The most steps; 5n by default.
    show : bool
        Print the residual history and the outcome.
    check : bool
        Raise ValueError unless A and M are Hermitian.

    Returns
    -------
    Result
        It unpacks as ``x, info``.

    Examples
    --------
    >>> import numpy as np, absiter
    >>> absiter.minres(np.diag([1.0, 4.0]), [1.0, 1.0], shift=2.0).x.round(6)
    array([-1. ,  0.5])
    """
    prepared, b, x0 = prepare(MINRES, A, b, x0, M, shift=real("shift", shift))
    for operator in filter(None, [prepared.system.A, prepared.system.M] if check else []):
        if not is_hermitian(operator):
            raise ValueError(f"{operator.name} is non-symmetric, and minres needs it Hermitian")
    result = solve_by_steps(prepared, b, x0, rtol, atol, maxiter, callback, 5 * len(b))
    if show:
        print_log("minres", result.residuals, result.message)
    return result
