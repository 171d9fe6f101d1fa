"""The general entry point."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._driver.progress_bar import progress_bar
from .._inputs.docstrings import documented
from .._inputs.matrices import as_source
from .._inputs.system import working_dtype
from .._operators.deadline import OutOfTime, until
from .._result import Result
from .._solving.prepared import PreparedSystem
from .._solving.request import Request, sides
from .._solving.right_hand_sides import solve_all
from .._solving.setup import checked_setup
from .._types import MatrixLike
from ._texts import TEXTS
from .dispatch import solver_class
from .fits import fit_options


@documented(TEXTS)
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
    damp: ArrayLike = 0,
    weights: ArrayLike | None = None,
    bounds: Any = None,
    nullspace: ArrayLike | None = None,
    **method_options: Any,
) -> Result:
    """Solve Ax = b, and check the answer against the true residual.

    By default the method and the preconditioner are chosen from the properties of A. If A has
    more rows than columns, x is then a least-squares solution.

    Parameters
    ----------
    %(A)s
        With an `absiter.mpi.DistributedOperator`, b, x0 and x are each rank's own slices.
    %(b_x0)s
    %(method)s
    %(M)s
        ``method="auto"`` then chooses one, which ``"none"`` forbids.
    %(controls)s
    %(fallback)s
    %(fallback_limit)s
    %(fit)s
    %(method_options)s

    %(returns)s

    %(raises)s

    %(warns)s

    See Also
    --------
    Solver : Keep the set-up for many systems with one matrix.
    Result : What is returned.
    absiter.linalg : Solvers with SciPy's signatures and defaults.

    Notes
    -----
    **Precision.** The work is done in the wider of the dtypes of A and b: float32, float64,
    complex64 or complex128. Integers and booleans become float64, and extended precision is
    rounded to double. A complex x0 or M makes the work complex. Very large or small scales of
    A, M and b are taken out as exact powers of two, so they do no harm.

    **Input.** Your arrays are never changed. An operator may return its input, a read-only
    array or a buffer that it reuses. An x0 whose residual exceeds ‖b‖/eps² holds no digit of
    the answer, and is replaced by zero. A window too large for the machine's memory is refused
    before it is allocated.

    **Success.** A method's own residual only says when to check. The test is made on the
    recomputed r = b − Ax, in double precision if A is a stored single-precision matrix. If it
    fails, the method starts again from that residual. With more rows than columns,
    ‖Aᴴr‖ ≤ rtol‖A‖‖r‖ is a success too, where ‖A‖ is a lower bound on the 2-norm. A small
    residual does not bound the error in x. ``method="auto"`` therefore also checks each
    equation against its own terms, and corrects x where a few large rows or columns have
    hidden an error.

    **Preconditioning.** M is applied on the right, so the residual that is tested is that of
    your system. cg, minres and kaczmarz instead need a positive definite M, which changes
    their inner product. ``method="auto"`` does not begin a set-up that is unlikely to finish
    within `time_limit`.

    **Several right-hand sides.** The columns of b share every set-up. After the first, up to
    16 at a time share each pass over A, or run on several threads, where that pays. They go one
    at a time for a row or column method, and with a callback or a progress bar.

    **While it runs.** NumPy's floating-point warnings are off, in your callback and operator
    too. Ctrl-C raises KeyboardInterrupt when the present compiled call returns: promptly
    during an iteration, but only after a factorisation by SuperLU or one BLAS call of the dense
    fallback has ended. The clock of the progress bar stands still while a library holds the GIL.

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

    Name the method and the preconditioner yourself:

    >>> print(absiter.solve(A, b, method="cg", M="ic0").message)
    Converged in 28 iterations: the true relative residual is ...

    A failure is reported in the result:

    >>> x, info = result = absiter.solve(A, b, method="cg", maxiter=5)
    >>> info, result.status
    (5, <Status.ITERATION_LIMIT: 'iteration limit'>)

    A ridge regression whose coefficients may not be negative:

    >>> result = absiter.solve(np.eye(2), [4.0, -4.0], damp=1, bounds=(0, None))
    >>> result.x.round(6), result.active_bounds.tolist()
    (array([2., 0.]), [0, -1])
    """
    if fitting := fit_options(damp, weights, bounds, nullspace):
        method_options |= fitting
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
            if fitting:
                from .._fitting.options import checked_fit, refuse_lacking
                from .._fitting.problem import reformulated

                if method == "auto":
                    rest = {"m": m, "fallback": fallback, "fallback_limit": fallback_limit}
                    setup, fit = checked_fit(source, method, M, method_options, **rest)
                    dtype = working_dtype(source, B, X0, setup.M)
                    return reformulated(setup, fit, dtype).solve(B, X0, request)
                refuse_lacking(method, fitting)
            options = fallback, fallback_limit, method_options
            try:
                with until(request.deadline):
                    setup = checked_setup(source, method, m, M, *options)
            except OutOfTime:  # the time that is left goes to the method alone
                plain = "lsmr" if method == "orthomin" and len(set(source.shape)) > 1 else method
                setup = checked_setup(
                    source, plain, m if plain == method else None, "none", *options
                )
            prepared = PreparedSystem(setup, working_dtype(source, B, X0, setup.M))
            return solve_all(prepared, B, X0, request)
