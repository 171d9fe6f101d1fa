"""Times each call under the patch, and tells the report what it did."""

import functools
import time
from contextvars import ContextVar
from typing import Any

import numpy as np
import scipy.sparse

from .._result import Result
from ..linalg._patch_substitutes import SUBSTITUTES, Function
from .report import Report

_FACTORING = ("factorized", "shift-invert")
_LEAST_SQUARES = ("lsqr", "lsmr")
_ISTOP_FAILURES = {
    3: "the estimated condition number exceeds conlim",
    6: "the estimated condition number is beyond the precision",
    7: "the iterations ran out, or a value was not finite",
}

# Holds the latest Result of the call that is being recorded.
_latest: ContextVar[list[Result] | None] = ContextVar("latest", default=None)


def record_into(report: Report) -> None:
    """Have every later call of a substitute counted in `report`."""
    _keep_latest_result()

    def observe(name: str, function: Function, args: Any, keywords: dict[str, Any]) -> Any:
        size = _size(args[0] if args else keywords.get("A"))
        returned = _record(report, name, size, function, *args, **keywords)
        if name in _FACTORING:
            return functools.partial(_record, report, f"{name} solve", size, returned)
        return returned

    SUBSTITUTES.observer = observe


def _keep_latest_result() -> None:
    """Catch each Result as it is made: `spsolve` returns a bare x, which names no plan."""
    new = Result.__new__

    def kept(*args: Any, **keywords: Any) -> Result:
        result: Result = new(*args, **keywords)
        if (latest := _latest.get()) is not None:
            latest[:] = [result]
        return result

    Result.__new__ = staticmethod(kept)  # type: ignore[assignment]


def _record(
    report: Report, name: str, size: str, function: Function, /, *args: Any, **keywords: Any
) -> Any:
    latest: list[Result] = []
    token, start = _latest.set(latest), time.perf_counter()
    try:
        returned = function(*args, **keywords)
    except BaseException as error:
        seconds = time.perf_counter() - start
        report.add(name, size, "-", seconds, f"{type(error).__name__}: {error}")
        raise
    finally:
        _latest.reset(token)
    seconds = time.perf_counter() - start
    report.add(name, size, _plan(name, returned, latest), seconds, _failure(name, returned))
    return returned


def _size(A: Any) -> str:
    shape = getattr(A, "shape", None)
    if shape is None and isinstance(A, list | tuple) and A and isinstance(A[0], list | tuple):
        shape = len(A), len(A[0])
    return " x ".join(map(str, shape)) if isinstance(shape, tuple) and shape else "?"


def _plan(name: str, returned: Any, latest: list[Result]) -> str:
    if name in _LEAST_SQUARES:
        return name
    if name in _FACTORING:
        return "set-up"
    if isinstance(returned, Result):
        result = returned
    elif latest and latest[0].converged:
        result = latest[0]
    else:
        return "SuperLU"
    return result.attempts[-1].label if result.attempts else result.method


def _failure(name: str, returned: Any) -> str | None:
    if name in _FACTORING:
        return None
    if name in _LEAST_SQUARES:
        return _ISTOP_FAILURES.get(returned[1])
    if isinstance(returned, Result):
        return returned.message if returned.info else None
    finite = np.isfinite(returned.data if scipy.sparse.issparse(returned) else returned).all()
    return None if finite else "x is not finite: A is singular, or the input is not finite"
