"""Times each call under the patch, and tells the report what it did."""

import functools
import time
from typing import Any

import numpy as np
import scipy.sparse

from .._result import Result
from ..linalg._direct_factors import SuperLULike, plans_seen
from ..linalg._patch.substitutes import SUBSTITUTES, Function
from .report import Report

_FACTORING = ("factorized", "splu", "spilu")
_WATCHED = ("spilu", "spsolve_triangular")  # they stay SciPy's, and are only counted
_LEFT = "left to SciPy"
_LEAST_SQUARES = ("lsqr", "lsmr")
_ISTOP_FAILURES = {
    3: "the estimated condition number exceeds conlim",
    6: "the estimated condition number is beyond the precision",
    7: "the iterations ran out, or a value was not finite",
}


class _RecordedFactors:
    """Stands for a `SuperLU`, and has its solves counted."""

    def __init__(self, factors: Any, solve: Function) -> None:
        self._factors, self.solve = factors, solve

    @property  # type: ignore[misc]
    def __class__(self) -> Any:
        return self._factors.__class__

    def __getattr__(self, name: str) -> Any:
        return getattr(self._factors, name)


def record_into(report: Report) -> None:
    """Have every later call of a substitute counted in `report`."""

    def observe(name: str, function: Function, args: Any, keywords: dict[str, Any]) -> Any:
        size = _size(args[0] if args else keywords.get("A"))
        returned = _record(report, name, size, function, *args, **keywords)
        if name not in _FACTORING:
            return returned
        solve = returned if name == "factorized" else returned.solve
        solve = functools.partial(_record, report, f"{name} solve", size, solve)
        return solve if name == "factorized" else _RecordedFactors(returned, solve)

    SUBSTITUTES.observer = observe
    for name in _WATCHED:
        SUBSTITUTES.watch(name)


def _record(
    report: Report, name: str, size: str, function: Function, /, *args: Any, **keywords: Any
) -> Any:
    plans: list[str] = []
    token, start = plans_seen.set(plans), time.perf_counter()
    try:
        returned = function(*args, **keywords)
    except BaseException as error:
        seconds = time.perf_counter() - start
        report.add(name, size, "-", seconds, f"{type(error).__name__}: {error}")
        raise
    finally:
        plans_seen.reset(token)
    seconds = time.perf_counter() - start
    report.add(name, size, _plan(name, returned, plans), seconds, _failure(name, returned))
    return returned


def _size(A: Any) -> str:
    shape = getattr(A, "shape", None)
    if shape is None and isinstance(A, list | tuple) and A and isinstance(A[0], list | tuple):
        shape = len(A), len(A[0])
    return " x ".join(map(str, shape)) if isinstance(shape, tuple) and shape else "?"


def _plan(name: str, returned: Any, plans: list[str]) -> str:
    if name in _LEAST_SQUARES:
        return name
    if name in _FACTORING:
        return "set-up" if type(getattr(returned, "__self__", returned)) is SuperLULike else _LEFT
    if isinstance(returned, Result):
        return returned.attempts[-1].label if returned.attempts else returned.method
    return plans[-1] if plans else _LEFT


def _failure(name: str, returned: Any) -> str | None:
    if name in _FACTORING:
        return None
    if name in _LEAST_SQUARES:
        return _ISTOP_FAILURES.get(returned[1])
    if isinstance(returned, Result):
        return returned.message if returned.info else None
    finite = np.isfinite(returned.data if scipy.sparse.issparse(returned) else returned).all()
    return None if finite else "x is not finite: A is singular, or the input is not finite"
