"""SciPy's solvers on the two-sided Lanczos process. A breakdown draws a new shadow vector."""

from typing import Any

from numpy.typing import ArrayLike

from .._driver import Driver
from .._driver.callbacks import observers_for
from .._driver.stopping import limit
from .._methods.krylov.bicg import QMR, BiCG
from .._methods.krylov.bicgstab import BiCGSTAB
from .._methods.krylov.cgs import CGS, TFQMR
from .._result import Result, Status
from .._types import MatrixLike
from ._adapter import (
    Callback,
    Start,
    method_of,
    own_preconditioner,
    prepare,
    scipy_function,
    solve_by_steps,
    stopping,
)


@scipy_function
def bicg(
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
    """Solve a square system by biconjugate gradients.

    A step takes one product with A and one with Aᴴ.

    Parameters
    ----------
    A, b, x0, rtol, atol, callback
        As in `cg`.
    maxiter : int, optional
        The most steps; 10n by default.
    M : optional
        An approximation to the inverse of A. Its adjoint is needed, unless it is Hermitian.

    Returns
    -------
    Result
        It unpacks as ``x, info``.

    Examples
    --------
    >>> import numpy as np, absiter
    >>> A = absiter.gallery.convection_diffusion((10, 10))
    >>> absiter.bicg(A, np.ones(100)).info
    0
    """
    return solve_by_steps(*prepare(BiCG, A, b, x0, M), rtol, atol, maxiter, callback)


@scipy_function
def bicgstab(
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
    """Solve a square system by BiCGSTAB.

    A step takes two products with A. As in SciPy, a last half step is not shown to the callback.

    Parameters
    ----------
    A, b, x0, rtol, atol, callback
        As in `cg`.
    maxiter : int, optional
        The most steps; 10n by default.
    M : optional
        An approximation to the inverse of A, applied on the right.

    Returns
    -------
    Result
        It unpacks as ``x, info``.

    Examples
    --------
    >>> import numpy as np, absiter
    >>> A = absiter.gallery.convection_diffusion((10, 10))
    >>> absiter.bicgstab(A, np.ones(100)).info
    0
    """
    prepared, b, x0 = prepare(BiCGSTAB, A, b, x0, M)
    method, observers = method_of(prepared, BiCGSTAB), observers_for(callback)

    def after_whole_step(driver: Driver) -> None:
        if not method.halved:
            observers[0](driver)

    driver = prepared.start(b, x0, stopping(rtol, atol, limit("maxiter", maxiter, 10 * len(b))))
    driver.after_step = [after_whole_step] if observers else []
    prepared.run(driver)
    return driver.result()


@scipy_function
def cgs(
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
    """Solve a square system by conjugate gradients squared.

    A step takes two products with A. The residual may swing widely; `tfqmr` smooths it.

    Parameters
    ----------
    A, b, x0, rtol, atol, callback
        As in `cg`.
    maxiter : int, optional
        The most steps; 10n by default.
    M : optional
        An approximation to the inverse of A, applied on the right.

    Returns
    -------
    Result
        It unpacks as ``x, info``.

    Examples
    --------
    >>> import numpy as np, absiter
    >>> A = absiter.gallery.convection_diffusion((10, 10))
    >>> absiter.cgs(A, np.ones(100)).info
    0
    """
    return solve_by_steps(*prepare(CGS, A, b, x0, M), rtol, atol, maxiter, callback)


@scipy_function
def qmr(
    A: MatrixLike,
    b: ArrayLike,
    x0: Start = None,
    *,
    rtol: float = 1e-5,
    atol: float = 0.0,
    maxiter: int | None = None,
    M1: Any = None,
    M2: Any = None,
    callback: Callback = None,
) -> Result:
    """Solve a square system by the quasi-minimal residual method.

    A step takes one product with A and one with Aᴴ.

    Parameters
    ----------
    A, b, x0, rtol, atol, callback
        As in `cg`.
    maxiter : int, optional
        The most steps; 10n by default.
    M1, M2 : optional
        Left and right preconditioners, with adjoints: M1 A M2 should be close to the identity.
        Without either, ``A.psolve(r, "left")`` and ``A.psolve(r, "right")`` are used if they exist.

    Returns
    -------
    Result
        It unpacks as ``x, info``.

    Examples
    --------
    >>> import numpy as np, absiter
    >>> A = absiter.gallery.convection_diffusion((10, 10))
    >>> absiter.qmr(A, np.ones(100)).info
    0
    """
    if M1 is None and M2 is None:
        M1, M2 = own_preconditioner(A, "left"), own_preconditioner(A, "right")
    prepared, b, x0 = prepare(QMR, A, b, x0, M2, M1=M1, own=False)
    return solve_by_steps(prepared, b, x0, rtol, atol, maxiter, callback)


@scipy_function
def tfqmr(
    A: MatrixLike,
    b: ArrayLike,
    x0: Start = None,
    *,
    rtol: float = 1e-5,
    atol: float = 0.0,
    maxiter: int | None = None,
    M: Any = None,
    callback: Callback = None,
    show: bool = False,
) -> Result:
    """Solve a square system by the transpose-free quasi-minimal residual method.

    A step takes one product with A.

    Parameters
    ----------
    A, b, x0, rtol, atol, callback
        As in `cg`.
    maxiter : int, optional
        The most steps; 10n, up to 10,000, by default.
    M : optional
        An approximation to the inverse of A, applied on the right.
    show : bool
        Print how the solve ended.

    Returns
    -------
    Result
        It unpacks as ``x, info``.

    Examples
    --------
    >>> import numpy as np, absiter
    >>> A = absiter.gallery.convection_diffusion((10, 10))
    >>> absiter.tfqmr(A, np.ones(100)).info
    0
    """
    prepared, b, x0 = prepare(TFQMR, A, b, x0, M)
    most = min(10 * len(b), 10_000)
    result = solve_by_steps(prepared, b, x0, rtol, atol, maxiter, callback, most)
    if show:  # programs read this line, so it keeps the form that SciPy gives it
        reasons = {Status.CONVERGED: "reach TOL", Status.ITERATION_LIMIT: "reach MAXIT"}
        outcome = "converged" if result.converged else "not converged"
        reason = reasons.get(result.status, result.status.name)
        print(f"TFQMR: Linear solve {outcome} due to {reason} iterations {result.iterations}")
    return result
