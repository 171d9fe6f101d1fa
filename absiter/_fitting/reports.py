"""What the caller is shown of a solve of another problem than the one that was posed."""

import copy
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from .._result import Result, Status
from .._solving.joined_result import join_columns
from .._solving.request import Request
from .._types import Array


def amended(result: Result, x: Array, **changes: Any) -> Result:
    """Return a result with another x and other attributes, and the info that suits them."""
    facts = vars(result) | changes
    failure = -1 if facts["status"] is Status.BREAKDOWN else max(facts["iterations"], 1)
    return Result(x, 0 if facts["status"].success else failure, **facts)


def continued(first: Result, more: Result) -> Result:
    """Return one result for a solve and its continuation."""
    return amended(
        more,
        more.x,
        iterations=first.iterations + more.iterations,
        matvecs=first.matvecs + more.matvecs,
        residuals=np.r_[first.residuals, more.residuals[1:]],
        attempts=first.attempts + more.attempts,
    )


def joined(columns: list[Result], n: int, dtype: np.dtype[Any]) -> Result:
    """Gather the results for the columns of b."""
    result = join_columns(columns, np.empty((n, len(columns)), dtype), "auto")
    for name in "active_bounds", "removed_norm":
        if getattr(result, name) is not None:
            setattr(result, name, np.array([getattr(each, name) for each in columns]).T)
    return result


def within(
    request: Request,
    rtol: float,
    atol: float = 0.0,
    xtol: float | None = None,
    maxiter: int | None = None,
) -> Request:
    """Return a request for a part of the work, which has the time that is left."""
    left = max(request.deadline - time.monotonic(), 0.0)
    part = Request(rtol, atol, xtol, maxiter, None, request.progress, left)
    part.bar = request.bar
    return part


class _View:
    """A driver as the callback is to see it."""

    def __init__(self, driver: Any, change: Callable[[Array], Array], before: int) -> None:
        self._driver, self.iterations = driver, before + driver.iterations
        self.current_x = lambda: change(driver.current_x())

    def __getattr__(self, name: str) -> Any:
        return getattr(self._driver, name)


def showing(
    part: Request, request: Request, change: Callable[[Array], Array], before: int = 0
) -> Request:
    """Return `part` with the callback of `request`, which sees changed and later iterates."""

    def observer(see: Any) -> Any:
        return lambda driver: see(_View(driver, change, before))

    part = copy.copy(part)
    part.observers = [observer(each) for each in request.observers]
    return part
