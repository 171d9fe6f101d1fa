"""Times each call under the patch, and tells the report what it did."""

import functools
import time
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse

from .._result import Result
from ..linalg._direct_inverse import RefinedInverse
from ..linalg._patch.substitutes import SUBSTITUTES, Function
from .report import Report

_FACTORING = ("factorized", "shift-invert")
_LEAST_SQUARES = ("lsqr", "lsmr")
_ISTOP_FAILURES = {
    3: "the estimated condition number exceeds conlim",
    6: "the estimated condition number is beyond the precision",
    7: "the iterations ran out, or a value was not finite",
}


@dataclass
class _Plans:
    """What served the call that is being recorded: `spsolve` returns a bare x, which cannot say."""

    iterative: str = "-"
    direct: str = "SuperLU"


_plans: ContextVar[_Plans | None] = ContextVar("plans", default=None)


def record_into(report: Report) -> None:
    """Have every later call of a substitute counted in `report`."""
    _note_plans()

    def observe(name: str, function: Function, args: Any, keywords: dict[str, Any]) -> Any:
        size = _size(args[0] if args else keywords.get("A"))
        returned = _record(report, name, size, function, *args, **keywords)
        if name in _FACTORING:
            return functools.partial(_record, report, f"{name} solve", size, returned)
        return returned

    SUBSTITUTES.observer = observe


def _note_plans() -> None:
    """Wrap the two places that know a plan, so that solves with no report pay nothing for it."""
    new, solve = Result.__new__, RefinedInverse.solve

    def noted_result(*args: Any, **keywords: Any) -> Result:
        result: Result = new(*args, **keywords)
        if (plans := _plans.get()) is not None and vars(result).get("attempts"):
            plans.iterative = result.attempts[-1].label
        return result

    def noted_solve(inverse: RefinedInverse, *args: Any, **keywords: Any) -> Any:
        plans = _plans.get() or _Plans()
        plans.iterative = "-"
        X = solve(inverse, *args, **keywords)
        factors = vars(inverse).get("_factors")  # which are made only if iteration will not do
        plans.direct = "SuperLU" if X is None else getattr(factors, "name", plans.iterative)
        return X

    Result.__new__ = staticmethod(noted_result)  # type: ignore[assignment]
    RefinedInverse.solve = noted_solve  # type: ignore[assignment]


def _record(
    report: Report, name: str, size: str, function: Function, /, *args: Any, **keywords: Any
) -> Any:
    plans = _Plans()
    token, start = _plans.set(plans), time.perf_counter()
    try:
        returned = function(*args, **keywords)
    except BaseException as error:
        seconds = time.perf_counter() - start
        report.add(name, size, "-", seconds, f"{type(error).__name__}: {error}")
        raise
    finally:
        _plans.reset(token)
    seconds = time.perf_counter() - start
    report.add(name, size, _plan(name, returned, plans), seconds, _failure(name, returned))
    return returned


def _size(A: Any) -> str:
    shape = getattr(A, "shape", None)
    if shape is None and isinstance(A, list | tuple) and A and isinstance(A[0], list | tuple):
        shape = len(A), len(A[0])
    return " x ".join(map(str, shape)) if isinstance(shape, tuple) and shape else "?"


def _plan(name: str, returned: Any, plans: _Plans) -> str:
    if name in _LEAST_SQUARES:
        return name
    if name in _FACTORING:
        return "set-up"
    if isinstance(returned, Result):
        return returned.attempts[-1].label if returned.attempts else returned.method
    return plans.direct


def _failure(name: str, returned: Any) -> str | None:
    if name in _FACTORING:
        return None
    if name in _LEAST_SQUARES:
        return _ISTOP_FAILURES.get(returned[1])
    if isinstance(returned, Result):
        return returned.message if returned.info else None
    finite = np.isfinite(returned.data if scipy.sparse.issparse(returned) else returned).all()
    return None if finite else "x is not finite: A is singular, or the input is not finite"
