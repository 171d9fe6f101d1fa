"""SciPy's solvers for Hermitian systems."""

from typing import Any

from numpy.typing import ArrayLike

from .._iterative.cg import CG
from .._result import Result
from .._types import MatrixLike
from ._call import Call, Callback, Start, scipy_function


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
    call = Call(A, b, x0, M)
    return call.run(CG(call.system), rtol, atol, maxiter, callback)
