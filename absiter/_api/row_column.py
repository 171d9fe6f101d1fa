"""`solve` with a row or column method."""

from typing import Any

from numpy.typing import ArrayLike

from .._methods.window import Keep
from .._result import Result
from .._types import MatrixLike
from .solve import solve


def gauss_seidel(
    A: MatrixLike,
    b: ArrayLike,
    x0: ArrayLike | None = None,
    *,
    m: int | None = None,
    keep: Keep = "last",
    **options: Any,
) -> Result:
    """Solve a square system by Gauss-Seidel sweeps: ABS(m) with z = v = eᵢ.

    It converges if A is positive definite or diagonally dominant. With M it is the same method on
    AM.

    Parameters
    ----------
    A, b, x0
        As in `solve`.
    m : int, optional
        The window; 1, the classical method, by default. With ``keep="restart"`` it is the block
        method on m unknowns, which stays sparse; with ``keep="last"`` a step costs O(mn).
    keep : {"last", "restart"} or callable
        What stays in a full window, as in `absm`.
    **options
        ``M``, ``rtol``, ``atol``, ``maxiter``, ``callback`` and the rest, as in `solve`.
        Also the options of the sweep, which `kaczmarz` lists.

    Returns
    -------
    Result

    Examples
    --------
    >>> import numpy as np, absiter
    >>> A = absiter.gallery.convection_diffusion((10, 10))
    >>> absiter.gauss_seidel(A, np.ones(100)).converged
    True
    """
    return solve(A, b, x0, method="gauss_seidel", m=m, keep=keep, **options)


def kaczmarz(
    A: MatrixLike,
    b: ArrayLike,
    x0: ArrayLike | None = None,
    *,
    m: int | None = None,
    keep: Keep = "last",
    **options: Any,
) -> Result:
    """Solve a consistent system of any shape by Kaczmarz sweeps: ABS(m) with z = row i, v = eᵢ.

    From x0 = 0 it tends to the solution of least norm. With a positive definite M it projects in
    the norm of M⁻¹. Zero rows are passed over.

    Parameters
    ----------
    A, b, x0
        As in `solve`.
    m : int, optional
        The window; 1, the classical method, by default. With ``keep="restart"`` it is the block
        method on m rows, which stays sparse; with ``keep="last"`` a step costs O(mn).
    keep : {"last", "restart"} or callable
        What stays in a full window, as in `absm`.
    **options
        ``M``, ``rtol``, ``atol``, ``maxiter``, ``callback`` and the rest, as in `solve`.
        Also these:

        order : str or sequence of int
            ``"forward"``, ``"backward"``, ``"symmetric"``, ``"shuffled"``, ``"random"`` (by squared
            norms), ``"greedy"``, or the lines to visit.
        rng : int or numpy.random.Generator
            For the two random orders.
        omega : float, sequence or callable
            The relaxation, between 0 and 2: one value, one for each sweep, or ``omega(k)``.
        bounds : (lower, upper) or scipy.optimize.Bounds
            Each side is None, a number or an array.
        noise, tau : float
            Stop once ``norm(b - A @ x) <= tau * noise``. By default tau is 1.
        damp : float
            Minimise ‖b − Ax‖² + damp²‖x − x0‖². Not for `gauss_seidel`.
        extended : bool
            Sweep over the columns too, and so reach least squares. For `kaczmarz` only.
        accelerate : bool
            Run conjugate gradients around symmetric sweeps.
        threaded : bool
            Sweep in a multicolour order, which threads can share. It changes the iterates.
        memory_limit : int
            The most bytes in which a LinearOperator or a `RowSource` is stored; 1 GiB by default.

    Returns
    -------
    Result

    Examples
    --------
    >>> import numpy as np, absiter
    >>> absiter.kaczmarz([[1.0, 1.0, 0.0], [0.0, 1.0, 1.0]], [3.0, 3.0]).x.round(6)
    array([1., 2., 1.])
    """
    return solve(A, b, x0, method="kaczmarz", m=m, keep=keep, **options)


def de_la_garza(
    A: MatrixLike,
    b: ArrayLike,
    x0: ArrayLike | None = None,
    *,
    m: int | None = None,
    keep: Keep = "last",
    **options: Any,
) -> Result:
    """Minimise ‖b − Ax‖ by De la Garza (column) sweeps: ABS(m) with z = eᵢ and v = Ap.

    A may have any shape and rank, and the residual never grows. With M it is the same method on AM.

    Parameters
    ----------
    A, b, x0
        As in `solve`.
    m : int, optional
        The window; 1, the classical method, by default. With ``keep="restart"`` it is the block
        method on m columns, which stays sparse; with ``keep="last"`` a step costs O(mn).
    keep : {"last", "restart"} or callable
        What stays in a full window, as in `absm`.
    **options
        ``M``, ``rtol``, ``atol``, ``maxiter``, ``callback`` and the rest, as in `solve`.
        Also the options of the sweep, which `kaczmarz` lists.

    Returns
    -------
    Result

    Examples
    --------
    >>> import numpy as np, absiter
    >>> result = absiter.de_la_garza([[1.0], [1.0]], [0.0, 1.0])
    >>> result.x, result.status
    (array([0.5]), <Status.LEAST_SQUARES: 'least squares'>)
    """
    return solve(A, b, x0, method="de_la_garza", m=m, keep=keep, **options)
