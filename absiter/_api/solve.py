"""The general entry point."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._driver.progress_bar import progress_bar
from .._inputs.matrices import as_source
from .._inputs.system import working_dtype
from .._result import Result
from .._solving.prepared import PreparedSystem
from .._solving.request import Request, sides
from .._solving.right_hand_sides import solve_all
from .._solving.setup import checked_setup
from .._types import MatrixLike
from .dispatch import solver_class


def solve(
    A: MatrixLike,
    b: ArrayLike,
    x0: ArrayLike | None = None,
    *,
    method: str = "auto",
    m: int | None = None,
    M: Any = None,
    rtol: float | None = None,
    atol: float = 0.0,
    xtol: float | None = None,
    maxiter: int | None = None,
    callback: Callable[..., object] | None = None,
    fallback: bool | None = None,
    progress: bool = False,
    time_limit: float | None = None,
    fallback_limit: int = 25_000_000,
    **method_options: Any,
) -> Result:
    """Solve Ax = b, and check the answer against the true residual.

    Parameters
    ----------
    A : sparse array or matrix, array_like or LinearOperator
        Of any shape, in single or double precision, real or complex. Integers become float64.
        With an `absiter.mpi.DistributedOperator`, b, x0 and x are each rank's own slices.
    b : array_like
        Of shape (rows,), or (rows, k) for k systems.
    x0 : array_like, optional
        The start; zero by default.
    method : str
        The name of one of this package's iterative functions, or ``"auto"``, which starts with a
        cheap plan and moves on to stronger ones as it needs them.
    m : int, optional
        The window: how many directions are held, the current one included.
    M : optional
        An approximation to the inverse of A, applied on the right. It may be a matrix, a
        LinearOperator, a function, an object with ``solve``, a PyAMG hierarchy, a name from
        `absiter.precond`, or ``"none"``. Without it, only ``method="auto"`` chooses one.
    rtol, atol : float
        Success means ``norm(b - A @ x) <= max(rtol * norm(b), atol)``. By default rtol is 1e-8 in
        double precision and 1e-4 in single. With more rows than columns,
        ``norm(Aᴴr) <= rtol * norm(A) * norm(r)`` is a success too. ``method="auto"`` also
        checks each equation against its own terms, and corrects x where a few large rows or
        columns have hidden an error.
    xtol : float, optional
        Success also needs `Result.error_estimate`, the estimate of ‖x − x*‖ / ‖x*‖, to be at most
        this. It is confirmed by solving for a correction, which costs further iterations.
    maxiter : int, optional
        The most iterations: search directions for a Krylov method, sweeps for a row or column
        method. The default is 10n, and at least 1,000 directions or 10,000 sweeps.
    callback : callable, optional
        Called after each iteration as ``callback(x)``, with an x that is safe to keep, or with an
        `IterationState` if its parameter is named ``intermediate_result``. It may raise
        StopIteration to end the solve.
    fallback : bool, optional
        Whether to form A and solve directly if iteration fails. The default is True for
        ``method="auto"`` and False for a named method.
    progress : bool
        Show a bar on standard error, with the phase of the set-up or the state of the iteration.
    time_limit : float, optional
        Seconds, checked after each iteration. A set-up is not interrupted, but one that is unlikely
        to finish in time is not begun.
    fallback_limit : int
        The most entries that the fallback's dense A may have.
    **method_options
        The options of the named method.

    Returns
    -------
    Result
        It unpacks as ``x, info``. A numerical failure is reported here, and never raised.

    Raises
    ------
    TypeError, ValueError
        For wrong input; the message names the argument.

    Warns
    -----
    scipy.linalg.LinAlgWarning
        If the residual test is met, but some equations or unknowns remain in doubt.

    Examples
    --------
    >>> import numpy as np, absiter
    >>> A = absiter.gallery.poisson((30, 30))
    >>> b = np.ones(900)
    >>> result = absiter.solve(A, b)
    >>> result.status
    <Status.CONVERGED: 'converged'>
    >>> bool(np.linalg.norm(b - A @ result.x) <= 1e-8 * np.linalg.norm(b))
    True
    """
    if kind := solver_class(A, False):
        choices = {"method": method, "m": m, "M": M, "fallback": fallback, **method_options}
        limits = {
            "rtol": rtol,
            "atol": atol,
            "xtol": xtol,
            "maxiter": maxiter,
            "time_limit": time_limit,
        }
        return kind(A, **choices).solve(b, x0, callback=callback, progress=progress, **limits)
    request = Request(rtol, atol, xtol, maxiter, callback, progress, time_limit)
    with progress_bar(progress) as request.bar:
        source = as_source("A", A)
        B, X0 = sides(b, x0, source.shape)
        with np.errstate(all="ignore"):
            setup = checked_setup(source, method, m, M, fallback, fallback_limit, method_options)
            prepared = PreparedSystem(setup, working_dtype(source, B, X0, setup.M))
            return solve_all(prepared, B, X0, request)
