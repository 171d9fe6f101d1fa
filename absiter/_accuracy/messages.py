"""The verdict on a refined x, in words."""

from .._driver import Driver
from .._driver.messages import exhausted
from .._structure.magnitudes import Magnitudes
from .._types import Array
from .acceptance import Doubt, Reason
from .candidate import Candidate

_LISTED = 5


def _listed(A: Magnitudes, noun: str, chosen: Array | None) -> str:
    first, count = ([], 0) if chosen is None else A.marked(chosen, _LISTED)
    if not count:
        return f"some {noun}s"
    more = f" and {count - _LISTED:,} more" if count > _LISTED else ""
    return f"{noun}{'s' * (count > 1)} {', '.join(map(str, first))}{more}"


def outcome(driver: Driver, least_squares: bool) -> str:
    """Describe an x that meets the residual test."""
    steps = f"{driver.iterations} iteration{'' if driver.iterations == 1 else 's'}"
    residual = f"{driver.iterate.norm / (driver.equation.norm or 1.0):.2e}"
    if least_squares:
        return f"Found the least-squares solution in {steps}: the relative residual is {residual}."
    return f"Converged in {steps}: the true relative residual is {residual}."


def warning(x: Candidate, doubt: Doubt, remedy: str) -> str:
    """Say which equations or unknowns are in doubt."""
    A, moving, estimate = x.errors.magnitudes, x.moving, x.estimate
    match doubt.reason:
        case Reason.EQUATIONS:
            what = (
                f"{_listed(A, 'equation', doubt.where)} may not hold: the residual is small in "
                "norm, but the componentwise backward error is large there"
            )
        case Reason.GRADIENT:
            what = (
                f"{_listed(A, 'unknown', doubt.where)} may be wrong: the residual is not "
                "orthogonal to columns of A that are much smaller than the others"
            )
        case _:
            what = (
                f"{_listed(A, 'unknown', moving)} may be wrong: the relative error of x is "
                f"estimated at {estimate:.1e}"
            )
    return f"The residual meets the tolerance, but {what}. {remedy}"


def not_least_norm(deficient: bool) -> str:
    """Say that x fits, and may not be the shortest x that does."""
    cause = "A is rank deficient, and" if deficient else "If A is rank deficient,"
    return (
        f"{cause} x may not be the solution of minimum norm. To be sure of that one, name "
        "method='lsmr' and give no M."
    )


def missed_xtol(driver: Driver, remedy: str) -> str:
    """Say that the residual is small enough, and the error is not known to be."""
    estimate = driver.error_estimate
    found = "could not be estimated" if estimate is None else f"is estimated at {estimate:.1e}"
    if estimate is not None and estimate <= (driver.stopping.xtol or 0):
        found += ", which iterative refinement could not confirm"
    return (
        f"The residual meets its tolerance, but xtol={driver.stopping.xtol:g} is not met: the "
        f"relative error of x {found}. {remedy}"
    )


def at_floor(driver: Driver) -> str:
    """Say that the equations hold to rounding, although the residual test cannot."""
    residual = driver.iterate.norm / (driver.equation.norm or 1.0)
    return exhausted(driver.system.backend, _where(driver), residual)


def _where(driver: Driver) -> str:
    unit = driver.equation.norm or 1.0
    return (
        f"after {driver.iterations} iterations, at a relative residual of "
        f"{driver.iterate.norm / unit:.2e} ({driver.target / unit:.2e} was asked for)"
    )


def cut_off(driver: Driver, remedy: str) -> str:
    """Say that the solve of a scaled system has ended short of the tolerance."""
    return f"The solve was stopped {_where(driver)}. {remedy}"
