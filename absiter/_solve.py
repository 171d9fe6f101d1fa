"""The general entry point."""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._driver import Driver, Stopping
from ._driver.columns import join_columns
from ._driver.watching import observers_for, progress_bar
from ._fallback import Fallback
from ._intake.arguments import check_keywords, choice, count
from ._intake.arrays import as_vector, as_vectors, working_vector
from ._intake.matrices import as_source
from ._intake.preconditioners import as_preconditioner
from ._intake.system import build_system, working_dtype
from ._iterative.catalogue import METHODS, build_method, options_of
from ._iterative.method import Method
from ._result import Result, Status
from ._strategy import plans
from ._types import Array, MatrixLike

_COMMON = (
    "x0",
    "M",
    "rtol",
    "atol",
    "maxiter",
    "callback",
    "fallback",
    "fallback_limit",
    "progress",
)
_WORTH_ANOTHER_PLAN = (Status.STAGNATED, Status.DIVERGED, Status.BREAKDOWN, Status.ITERATION_LIMIT)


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
    maxiter: int | None = None,
    callback: Callable[..., object] | None = None,
    fallback: bool | None = None,
    progress: bool = False,
    fallback_limit: int = 25_000_000,
    **method_options: Any,
) -> Result:
    """Solve Ax = b, and check the answer against the true residual.

    Parameters
    ----------
    A : sparse array or matrix, array_like or LinearOperator
        Of any shape, in single or double precision, real or complex. Integers become float64.
    b : array_like
        Of shape (rows,), or (rows, k) for k systems.
    x0 : array_like, optional
        The start; zero by default.
    method : str
        ``"auto"``, or the name of one of this package's iterative functions.
    m : int, optional
        The window: how many directions are held, the current one included.
    M : optional
        An approximation to the inverse of A, applied on the right. It may be a matrix, a
        LinearOperator, a function, an object with ``solve``, a PyAMG hierarchy or ``"none"``.
    rtol, atol : float
        Success means ``norm(b - A @ x) <= max(rtol * norm(b), atol)``. By default rtol is 1e-8 in
        double precision and 1e-4 in single. With more rows than columns,
        ``norm(Aᴴr) <= rtol * norm(A) * norm(r)`` is a success too.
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
        Show a bar on standard error.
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
    options = dict(method_options) if m is None else {"m": count("m", m, 1), **method_options}
    choice("method", method, ["auto", *METHODS])
    known = ["m"] if method == "auto" else options_of(method)
    check_keywords(f"method {method!r}", options, [*known, *_COMMON])
    observers = observers_for(callback)
    source = as_source("A", A)
    rows, columns = shape = source.shape
    B = as_vectors("b", b, rows, shape)
    X0 = None if x0 is None else _starts(x0, B, shape)
    preconditioner = as_preconditioner(M, columns)
    dtype = working_dtype(source, B, X0, preconditioner)
    stopping = Stopping.checked(rtol, atol, maxiter, dtype)

    def methods() -> Iterator[Method]:
        if named is not None:
            yield named
        else:
            for name, plan in plans(system, options.get("m")):
                yield build_method(name, system, plan)

    def solve_one(b: Array, x0: Array | None) -> Result:
        start = None if x0 is None else working_vector(x0, dtype)
        driver = Driver(system, working_vector(b, dtype), start, stopping, counted)
        driver.after_step = observers
        with progress_bar(driver) if progress else contextlib.nullcontext():
            for each in methods():
                status = driver.attempt(each)
                if status not in _WORTH_ANOTHER_PLAN or driver.iterations == stopping.maxiter:
                    break
            if (named is None if fallback is None else fallback) and stopping.maxiter != 0:
                dense.rescue(driver)
        return driver.result()

    with np.errstate(all="ignore"):
        system = build_system(source, preconditioner, dtype)
        named = None if method == "auto" else build_method(method, system, options)
        dense, counted = Fallback(system, count("fallback_limit", fallback_limit)), 0
        if B.ndim == 1:
            return solve_one(B, X0)
        results = []
        for j in range(B.shape[1]):
            results.append(solve_one(B[:, j], None if X0 is None else X0[:, j]))
            counted = system.A.products
        return join_columns(results, np.empty((columns, B.shape[1]), dtype), method)


def _starts(x0: ArrayLike, B: Array, shape: tuple[int, int]) -> Array:
    """Check x0, and give it a column for each column of b."""
    if B.ndim == 1:
        return as_vector("x0", x0, shape[1], shape)
    X0 = as_vectors("x0", x0, shape[1], shape)
    X0 = X0[:, None] if X0.ndim == 1 else X0
    if X0.shape[1] not in (1, B.shape[1]):
        raise ValueError(f"x0 has {X0.shape[1]} columns, but b has {B.shape[1]}")
    return np.broadcast_to(X0, (shape[1], B.shape[1]))
