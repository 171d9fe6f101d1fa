"""Solving for each column of b: one after another, or in groups where that pays."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import scipy.linalg

from .._accuracy.estimate import Extrapolation
from .._accuracy.refinement import Refinement
from .._driver.correction import RefiningDriver
from .._driver.loop import Observer
from .._driver.stopping import UNLIMITED
from .._driver.warning import warn
from .._operators import System
from .._result import Result, Status
from .._types import Array
from .column_threads import gains_from_threads, on_threads
from .joined_result import join_columns
from .prepared import PreparedSystem
from .request import Request
from .shared_products import shares_passes, with_shared_products

_BLOCK = 64  # columns that go through factors together
_GROUP = 16  # columns solved together; each has a workspace of its own

_Scheduler = Callable[[System, Sequence[Callable[..., RefiningDriver]]], list[RefiningDriver]]


def solve_all(prepared: PreparedSystem, B: Array, X0: Array | None, request: Request) -> Result:
    """Solve for b of shape (n,) or (n, k), and warn once if any x is in doubt."""
    if request.xtol is not None and prepared.modified:
        raise ValueError("xtol cannot be combined with bounds or damp")
    prepared.doubts = []
    several = B.ndim > 1
    if several:
        result = _by_columns(prepared, B, X0, request)
    elif (found := prepared.substitute(B, request, request.expected)) and found.passed:
        return found.result(found.X.astype(prepared.dtype, copy=False))
    else:
        result = prepared.solve(B, X0, request, request.expected)
    if doubts := prepared.doubts:
        share = f"For {len(doubts)} of the columns of b: " * several
        warn(share + doubts[0], scipy.linalg.LinAlgWarning)
    return result


def _by_columns(prepared: PreparedSystem, B: Array, X0: Array | None, request: Request) -> Result:
    k = B.shape[1]
    starts = [None] * k if X0 is None else list(X0.T)
    x = np.empty((prepared.system.A.shape[1], k), prepared.dtype, "F" if k > 1 else "C")
    results: list[Result] = []
    while (j := len(results)) < k:
        if (bar := request.bar) is not None:
            bar.driver, bar.column, bar.columns = None, j, k
        if found := prepared.substitute(np.ascontiguousarray(B[:, j : j + _BLOCK]), request, k - j):
            x[:, j : j + _BLOCK] = found.X
            for i, passed in enumerate(found.passed.tolist(), j):
                if passed:
                    results.append(found.result(x[:, i], i - j))
                else:
                    results.append(prepared.solve(B[:, i], starts[i], request, k - i))
        # A column that has been solved alone has shown which plan works.
        elif j and k - j > 1 and (run := _scheduler(prepared, request, results[-1])):
            group = list(zip(B.T[j : j + _GROUP], starts[j:], strict=False))
            results += _solve_group(prepared, run, group, request, results[-1])
        else:
            results.append(prepared.solve(B[:, j], starts[j], request, k - j))
        if prepared.setup.regular and not all(each.converged for each in results[j:]):
            break  # the caller has another solver to turn to
    return join_columns(results, x, prepared.setup.method)


def _scheduler(prepared: PreparedSystem, request: Request, last: Result) -> _Scheduler | None:
    """Return the way to solve several columns at once, if one would pay."""
    method = prepared.strategy.method
    if method is None or not method.traits.shares_products or request.observers or request.progress:
        return None
    if not last.converged or prepared.setup.regular:  # the last digits take corrections
        return None
    if prepared.strategy.runner and prepared.correctors.leaves_least_norm([], last.attempts):
        return None
    if not prepared.system.A.calibrated or prepared.strategy.dense or prepared.preferred:
        return None
    if shares_passes(method.A):
        return with_shared_products
    return on_threads if gains_from_threads(method.system) and not method.recycles else None


def _solve_group(
    prepared: PreparedSystem,
    run: _Scheduler,
    group: list[tuple[Array, Array | None]],
    request: Request,
    last: Result,
) -> list[Result]:
    """Solve columns together by the present method; one that fails goes on alone."""
    runner, method = prepared.strategy.runner, prepared.strategy.method
    make_method, stopping = prepared.setup.make_method, request.stopping(prepared.dtype)
    assert method is not None
    if runner:  # a column that is much harder than the last may deserve another plan
        most = min(3 * last.iterations + 50, stopping.maxiter or UNLIMITED)
        stopping = replace(stopping, maxiter=most)

    def task(b: Array, x0: Array | None, view: System, *observers: Observer) -> RefiningDriver:
        driver = prepared.start(b, x0, stopping, view)
        if runner is None:
            assert make_method is not None
            driver.after_step = observers
            driver.attempt(make_method(view))
            return driver
        extrapolation = Extrapolation(driver)
        driver.after_step = [*observers, extrapolation]
        runner.attempt(driver, runner.fresh_method(view))
        driver.error_estimate = driver.error_estimate or extrapolation.estimate(driver)
        return driver

    drivers = run(method.system, [functools.partial(task, *pair) for pair in group])
    prepared.count_solves(len(group))
    return [
        _finish_column(prepared, driver, b, x0, request)
        for driver, (b, x0) in zip(drivers, group, strict=True)
    ]


def _finish_column(
    prepared: PreparedSystem, driver: RefiningDriver, b: Array, x0: Array | None, request: Request
) -> Result:
    """Let a column go on alone if it has failed, or if its x is in doubt."""
    result = driver.result()
    if result.converged and prepared.checks_error(driver.stopping):
        over, x0 = Refinement(prepared.correctors, driver, 1).accepts(result.status), result.x
        result.matvecs += prepared.count_solves(0)
        result.error_estimate = driver.error_estimate
    else:
        retries = prepared.strategy.runner or prepared.strategy.fallback
        over = result.converged or result.status is Status.TIME_LIMIT or not retries
    if over:
        return result
    again = prepared.solve(b, x0, request)
    again.matvecs += result.matvecs
    return again
