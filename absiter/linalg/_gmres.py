"""SciPy's GMRES, with its left preconditioning and its three kinds of callback."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._driver import Driver
from .._driver.callbacks import observers_for, wants_state
from .._driver.stopping import UNLIMITED, limit
from .._driver.warning import warn
from .._inputs.arguments import choice, count
from .._methods.krylov.gmres import LeftGMRES
from .._result import Result
from .._types import MatrixLike
from ._adapter import (
    Callback,
    Start,
    method_of,
    prepare,
    scipy_function,
    stopping,
)


@scipy_function
def gmres(
    A: MatrixLike,
    b: ArrayLike,
    x0: Start = None,
    *,
    rtol: float = 1e-5,
    atol: float = 0.0,
    restart: int | None = None,
    maxiter: int | None = None,
    M: Any = None,
    callback: Callback = None,
    callback_type: str | None = None,
) -> Result:
    """Solve a square system by restarted GMRES.

    Parameters
    ----------
    A, b, x0, rtol, atol
        As in `cg`.
    restart : int, optional
        The steps in a cycle; 20 by default.
    maxiter : int, optional
        The most cycles; 10n by default. With a legacy callback it counts steps instead.
    M : optional
        An approximation to the inverse of A. It is applied on the left, as in SciPy, whereas
        ``absiter.solve(method="gmres")`` applies it on the right.
    callback : callable, optional
        One with a parameter named ``intermediate_result`` gets an `IterationState` after each step.
        Any other gets what `callback_type` says.
    callback_type : {"x", "pr_norm", "legacy"}, optional
        The iterate after each cycle; ‖Mr‖/‖b‖ after each step; or the latter, with `maxiter`
        counting steps. Leaving it out means ``"legacy"``, and draws a DeprecationWarning.

    Returns
    -------
    Result
        It unpacks as ``x, info``. Its `iterations` are steps; a positive `info` is in the units of
        `maxiter`.

    Examples
    --------
    >>> import numpy as np, absiter
    >>> A = absiter.gallery.convection_diffusion((10, 10))
    >>> norms = []
    >>> result = absiter.gmres(A, np.ones(100), callback=norms.append, callback_type="pr_norm")
    >>> result.info, len(norms) == result.iterations, bool(norms[-1] <= 1e-5)
    (0, True, True)
    """
    kind = _callback_kind(callback, callback_type)
    m = 20 if restart is None else count("restart", restart, 1)
    prepared, b, x0 = prepare(LeftGMRES, A, b, x0, M, m=m)
    method = method_of(prepared, LeftGMRES)
    most = limit("maxiter", maxiter, 10 * len(b))
    limits = (most, None) if kind == "legacy" else (UNLIMITED, most)
    driver = prepared.start(b, x0, stopping(rtol, atol, *limits))

    def report_norm(driver: Driver) -> None:
        assert callback is not None
        gain = 1.0 if method.M is None else method.M.gain
        callback(np.float64(driver.history[-1]) / method.factor / gain / driver.equation.norm)

    if kind == "x":
        driver.after_run = observers_for(callback)
    else:
        driver.after_step = observers_for(callback) if kind == "state" else [report_norm]
    prepared.run(driver)
    return driver.result(None if kind == "legacy" else driver.runs)


def _callback_kind(callback: Callback, callback_type: str | None) -> str:
    if callback_type is not None:
        choice("callback_type", callback_type, ["x", "pr_norm", "legacy"])
    if callback is None:
        return "x"
    if wants_state(callback):
        return "x" if callback_type == "x" else "state"
    if callback_type is None:
        warn(
            "gmres was called without specifying `callback_type`, so the callback gets residual "
            "norms and maxiter counts steps. Pass 'legacy' to keep that, or 'pr_norm' or 'x'.",
            DeprecationWarning,
        )
    return callback_type or "legacy"
