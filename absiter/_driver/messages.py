"""The outcome in words: what happened, why, and what to do about it."""

from dataclasses import dataclass

from .._iterative.method import Method
from .._result import Status

_FEW_ITERATIONS = 50  # a limit below this is a deliberate truncation, which needs no diagnosis


@dataclass(frozen=True)
class Facts:
    """What is known when an attempt ends. Residuals are relative to ‖b‖."""

    status: Status
    iterations: int
    residual: float
    target: float
    optimality: float
    precision_exhausted: bool
    cause: str
    given_up: bool


def describe(method: Method, facts: Facts) -> str:
    """Return the message of an attempt. Finding the cause of a failure may take a few products."""
    steps = f"{facts.iterations} iteration{'' if facts.iterations == 1 else 's'}"
    steps = steps if method.iterates else f"a dense direct solve by {method.name}"
    if facts.status is Status.CONVERGED:
        return f"Converged in {steps}: the true relative residual is {facts.residual:.2e}."
    if facts.status is Status.LEAST_SQUARES:
        return (
            f"Found the least-squares solution in {steps}: the relative residual is "
            f"{facts.residual:.2e}, and ‖Aᴴr‖/(‖A‖‖r‖) is {facts.optimality:.1e}."
        )
    where = f"after {steps}, at a relative residual of {facts.residual:.2e}"
    return _failure(method, facts, f"{where} ({facts.target:.2e} was asked for)")


def _failure(method: Method, facts: Facts, where: str) -> str:
    match facts.status:
        case Status.STOPPED_BY_CALLBACK:
            return f"The callback stopped the solve {where}."
        case Status.TIME_LIMIT:
            return f"The time limit was reached {where}. Raise time_limit, or pass this x as x0."
        case Status.STAGNATED if facts.given_up:
            return f"{method.name} was given up {where}: {facts.cause}. {method.remedy}"
        case Status.NON_FINITE:
            return (
                f"A non-finite value (NaN or infinity) stopped the solve {where}. Check what "
                f"A and M return, and that the solution fits in {method.backend.dtype}."
            )
        case Status.INCONSISTENT:
            return (
                f"The equations are inconsistent to working precision: x is a least-squares "
                f"solution {where}. Check A for singularity, and b against its range."
            )
        case Status.STAGNATED if facts.precision_exhausted:
            wider = (
                "" if method.backend.dtype == method.backend.wide else ", or use double precision"
            )
            return (
                f"The precision of {method.backend.dtype} is exhausted {where}: rounding x alone "
                f"leaves about that much. Raise rtol{wider}."
            )
        case Status.ITERATION_LIMIT:
            truncated = facts.iterations < min(_FEW_ITERATIONS, method.system.shape[1])
            advice = None if truncated else method.diagnose()
            advice = advice or f"Raise maxiter. {method.remedy}"
            return f"The iteration limit was reached {where}. {advice}"
        case Status.BREAKDOWN:
            what = f"{method.name} broke down ({facts.cause})"
        case _:
            what = f"{method.name} {facts.status.value}"
    return f"{what} {where}. {method.diagnose() or method.remedy}"
