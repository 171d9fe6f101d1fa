"""Whether an attempt has reached the rounding floor, where no other plan could do better.

A residual as small as rounding allows has two causes. Either x is as good as this precision can
make it, or A is singular and x has grown until its rounding covers what no x could remove.
"""

import math
from collections.abc import Callable

import numpy as np

from .._driver import Driver
from .._operators import Operator
from .._operators.probes import norm_from_below
from .._structure.backward_error import BackwardError
from .._structure.magnitudes import Magnitudes
from .._structure.structure import Structure
from .._types import Vector
from .plan import Plan

UNDETERMINED = 1e-2  # the share of x by which rounding may move it before A is suspect
_UNGROWN = 1e4  # a floor, in units of eps‖b‖, below which x cannot have been blown up
_SOLVED = 0.1  # the relative residual of a solve that shows the size of its solution


def is_at_floor(driver: Driver) -> bool:
    """Tell whether the residual is no larger than its own rounding."""
    return driver.iterate.norm <= driver.iterate.rounding()


def gradient_is_at_floor(driver: Driver, A: Operator) -> bool:
    """Tell whether the rounding of r accounts for all of Aᴴr."""
    iterate = driver.iterate
    iterate.check()
    gradient = A.backend.norm(A.adjoint(iterate.r, np.empty_like(iterate.x)))
    return gradient <= norm_from_below(A) * (iterate.rounding() + A.backend.eps * iterate.norm)


def rounding_error(
    driver: Driver, plan: Plan, A: Structure, exact: bool, attempt: Callable[[Driver], object]
) -> float | None:
    """Return None unless rounding has ended a plan's attempt; else its effect on x, or 0.

    `exact` says that the plan has the factors of a square A.
    """
    if is_at_floor(driver):
        if plan.least_squares:  # it does not blow x up
            return 0.0
        error = _error_at_floor(driver, A.magnitudes, attempt)
        return math.inf if error is None and exact else error
    ended = not driver.given_up or (plan.recipe and plan.recipe.factors)
    level = A.rows > A.columns and ended and gradient_is_at_floor(driver, driver.method.A)
    return 0.0 if level else None


def _error_at_floor(
    driver: Driver, magnitudes: Magnitudes, attempt: Callable[[Driver], object]
) -> float | None:
    """Return how far rounding moves x: infinity if A is singular, and None if that stays unknown.

    `attempt` runs the method that found x, here on right-hand sides as large as the rounding.
    """
    iterate, backend = driver.iterate, driver.system.backend
    if iterate.rounding() < _UNGROWN * backend.eps * driver.equation.norm:
        return 0.0
    iterate.check()
    errors = BackwardError(magnitudes, driver.equation.b, iterate.x, iterate.r)
    depth = 0.1 * _SOLVED / math.sqrt(driver.system.shape[0])  # a single mode has to show

    def response(noise: Vector) -> float | None:
        size = backend.norm(noise)
        with driver.allow(2 * driver.attempts[-1].iterations + 10) as steps:
            inner = driver.auxiliary(noise, depth * size, steps)
            attempt(inner)
            steps.spent += inner.iterations
        share = backend.norm(inner.balanced_x()) / backend.norm(iterate.x)
        solved = inner.iterate.norm <= _SOLVED * inner.equation.norm
        return math.inf if inner.iterate.drift is not None else share if solved else None

    likely = response(iterate.r + errors.noise())
    if likely is not None and likely < UNDETERMINED:
        return likely
    if len(iterate.r) != len(iterate.x):
        return None
    # Rounding that all pulls one way can cancel A x only if A is singular to working precision.
    signs = np.divide(iterate.x, abs(iterate.x), out=np.ones_like(iterate.x), where=iterate.x != 0)
    worst = response((backend.eps / 2 * errors.terms * signs).astype(backend.dtype))
    if worst is None:
        return None
    return math.inf if worst >= 1 else min(worst, likely or worst)
