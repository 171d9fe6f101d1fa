"""`solve` with a Krylov method, for the methods that SciPy does not have."""

from typing import Any

from numpy.typing import ArrayLike

from .._methods.window import Keep
from .._result import Result
from .._types import MatrixLike
from .solve import solve


def orthomin(
    A: MatrixLike,
    b: ArrayLike,
    x0: ArrayLike | None = None,
    *,
    m: int | None = None,
    keep: Keep = "last",
    **options: Any,
) -> Result:
    """Solve a square system by ORTHOMIN(m − 1): ABS(m) with z = r and v = Ap.

    The residual never grows, and M may vary from step to step. Convergence is certain when
    AM + (AM)ᴴ is definite.

    Parameters
    ----------
    A, b, x0
        As in `solve`.
    m : int, optional
        The window; 10 by default. On a Hermitian A, m = 2 is the conjugate residual method.
    keep : {"last", "restart"} or callable
        What stays in a full window, as in `absm`.
    **options
        ``M``, ``rtol``, ``atol``, ``maxiter``, ``callback`` and the rest, as in `solve`.

    Returns
    -------
    Result

    Examples
    --------
    >>> import numpy as np, absiter
    >>> A = absiter.gallery.convection_diffusion((10, 10))
    >>> absiter.orthomin(A, np.ones(100), m=4).converged
    True
    """
    return solve(A, b, x0, method="orthomin", m=m, keep=keep, **options)


def orthodir(
    A: MatrixLike,
    b: ArrayLike,
    x0: ArrayLike | None = None,
    *,
    m: int | None = None,
    keep: Keep = "last",
    **options: Any,
) -> Result:
    """Solve a square system by ORTHODIR: ABS(m) with z = the previous Ap and v = Ap.

    Restarted, it has the iterates of GMRES(m). Truncated to m = 3 it has those of MINRES on a
    Hermitian A, definite or not. On other matrices the truncated form tends to stall, and is then
    restarted; ``keep="restart"`` is faster there.

    Parameters
    ----------
    A, b, x0
        As in `solve`.
    m : int, optional
        The window; 10 by default.
    keep : {"last", "restart"} or callable
        What stays in a full window, as in `absm`.
    **options
        ``M``, ``rtol``, ``atol``, ``maxiter``, ``callback`` and the rest, as in `solve`.

    Returns
    -------
    Result

    Examples
    --------
    >>> import numpy as np, absiter
    >>> A = absiter.gallery.convection_diffusion((10, 10))
    >>> absiter.orthodir(A, np.ones(100), m=20, keep="restart").converged
    True
    """
    return solve(A, b, x0, method="orthodir", m=m, keep=keep, **options)


def fgmres(
    A: MatrixLike,
    b: ArrayLike,
    x0: ArrayLike | None = None,
    *,
    m: int | None = None,
    **options: Any,
) -> Result:
    """Solve a square system by flexible GMRES(m), in which M may vary from step to step.

    It stores m more vectors than GMRES(m), which is the same method for a fixed M.

    Parameters
    ----------
    A, b, x0
        As in `solve`.
    m : int, optional
        The directions in a cycle; 30 by default.
    **options
        ``M``, ``rtol``, ``atol``, ``maxiter``, ``callback`` and the rest, as in `solve`.

    Returns
    -------
    Result

    Examples
    --------
    >>> import numpy as np, absiter
    >>> A = absiter.gallery.poisson((30, 30))
    >>> def inner(r):
    ...     return absiter.gmres(A, r, restart=5, maxiter=1).x
    >>> absiter.fgmres(A, np.ones(900), M=inner).iterations < 20
    True
    """
    return solve(A, b, x0, method="fgmres", m=m, **options)


def craig(
    A: MatrixLike,
    b: ArrayLike,
    x0: ArrayLike | None = None,
    *,
    m: int | None = None,
    keep: Keep = "last",
    **options: Any,
) -> Result:
    """Solve a consistent system of any shape by Craig's method: ABS(m) with z = Aᴴr and Y = I.

    The error never grows, and from x0 = 0 the limit is the solution of least norm. It needs Aᴴ, and
    Mᴴ unless M is Hermitian.

    Parameters
    ----------
    A, b, x0
        As in `solve`.
    m : int, optional
        The window; 2 by default. A larger one only counters rounding.
    keep : {"last", "restart"} or callable
        What stays in a full window, as in `absm`.
    **options
        ``M``, ``rtol``, ``atol``, ``maxiter``, ``callback`` and the rest, as in `solve`.

    Returns
    -------
    Result

    Examples
    --------
    >>> import numpy as np, absiter
    >>> absiter.craig([[1.0, 1.0, 0.0], [0.0, 1.0, 1.0]], [3.0, 3.0]).x.round(8)
    array([1., 2., 1.])
    """
    return solve(A, b, x0, method="craig", m=m, keep=keep, **options)
