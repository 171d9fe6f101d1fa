"""The outcome in words: what happened, why, and what to do about it."""

import math
from typing import NamedTuple

from .._backend import Backend
from .._methods.base import Method
from .._result import Status
from .diagnosis import Diagnosis

_FEW_ITERATIONS = 50  # a limit below this is a deliberate truncation, which needs no diagnosis
_STRONGER = "It needs a stronger preconditioner M."


class Facts(NamedTuple):
    """What is known when an attempt ends. Residuals are relative to ‖b‖."""

    status: Status
    iterations: int
    total: int  # of the iterations, with those of earlier attempts
    residual: float
    target: float
    optimality: float
    precision_exhausted: bool
    cause: str
    given_up: bool
    underflows: bool


def _steps(method: Method, iterations: int, total: int) -> str:
    if not method.traits.iterates:
        return f"a dense direct solve by {method.name}"
    steps = "1 iteration" if iterations == 1 else f"{iterations} iterations"
    return f"{steps} ({total} with earlier attempts)" if total > iterations else steps


def converged(method: Method, iterations: int, total: int, residual: float) -> str:
    """Return the message of an attempt that has met the tolerance."""
    steps = _steps(method, iterations, total)
    return f"Converged in {steps}: the true relative residual is {residual:.2e}."


def exhausted(backend: Backend, where: str, residual: float) -> str:
    """Say that the precision is the limit, and which tolerance is within it."""
    within = 10.0 ** math.ceil(math.log10(max(2 * residual, backend.eps)))
    remedy = f"Raise rtol to {within:.0e}" if within < 1 else "Scale the equations"
    wider = "" if backend.dtype == backend.wide else ", or use double precision"
    return (
        f"The precision of {backend.dtype} is exhausted {where}: rounding errors alone leave a "
        f"residual of about that size. {remedy}{wider}."
    )


def describe(method: Method, facts: Facts, diagnosis: Diagnosis) -> str:
    """Return the message of any other. Finding the cause of a failure may take a few products."""
    steps = _steps(method, facts.iterations, facts.total)
    if facts.status is Status.LEAST_SQUARES:
        return (
            f"Found the least-squares solution in {steps}: the relative residual is "
            f"{facts.residual:.2e}, and ‖Aᴴr‖/(‖A‖‖r‖) is {facts.optimality:.1e}."
        )
    where = f"after {steps}, at a relative residual of {facts.residual:.2e}"
    return _failure(method, facts, diagnosis, f"{where} ({facts.target:.2e} was asked for)")


def _failure(method: Method, facts: Facts, diagnosis: Diagnosis, where: str) -> str:
    if facts.underflows and facts.status not in (Status.STOPPED_BY_CALLBACK, Status.TIME_LIMIT):
        return (
            f"The solution underflows {method.backend.dtype}, which stopped the solve {where}. "
            "Scale b up, or A down."
        )
    match facts.status:
        case Status.STOPPED_BY_CALLBACK:
            return f"The callback stopped the solve {where}."
        case Status.TIME_LIMIT:
            return f"The time limit was reached {where}. Raise time_limit, or pass this x as x0."
        case Status.STAGNATED if facts.given_up:
            return f"{method.name} was given up {where}: {facts.cause}. {_STRONGER}"
        case Status.NON_FINITE:
            return (
                f"A non-finite value (NaN or infinity) stopped the solve {where}. Check what "
                f"A and M return, and that the solution fits in {method.backend.dtype}."
            )
        case Status.INCONSISTENT:
            rows, columns = method.system.shape
            defect = "A is singular" if rows == columns else "The rows of A are dependent"
            return (
                f"{defect} and the equations are inconsistent, to working precision: b is not "
                f"in the range of A. x is a least-squares solution, found {where}. If b is only "
                "out of balance, project it onto the range of A."
            )
        case Status.STAGNATED if facts.precision_exhausted:
            return exhausted(method.backend, where, facts.residual)
        case Status.ITERATION_LIMIT:
            truncated = facts.iterations < min(_FEW_ITERATIONS, method.system.shape[1])
            advice = None if truncated else _cause(method, diagnosis)
            advice = advice or f"Raise maxiter. {method.remedy}"
            return f"The iteration limit was reached {where}. {advice}"
        case Status.BREAKDOWN:
            what = f"{method.name} broke down ({facts.cause})"
        case _:
            what = f"{method.name} {facts.status.value}"
    return f"{what} {where}. {_cause(method, diagnosis) or method.remedy}"


def _cause(method: Method, diagnosis: Diagnosis) -> str | None:
    """Name what is wrong with A or M, if anything is."""
    if cause := method.diagnose():
        return cause
    if not method.traits.iterates:
        return None
    if rounding := diagnosis.operator_rounding():
        return (
            f"The products with A are accurate to about {rounding:.0e} only, as in a lower "
            f"precision than {method.backend.dtype}. Raise rtol, or compute them more precisely."
        )
    if diagnosis.nearly_singular():
        return (
            "A is singular or very ill-conditioned. If it is singular, the equations may be "
            "inconsistent, with b out of balance; method='auto' and lsmr find a least-squares "
            "solution."
        )
    return None
