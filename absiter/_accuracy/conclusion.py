"""The status and the message of a solve whose x has been in doubt."""

from typing import NamedTuple

from .._driver import Driver
from .._result import Status
from . import messages
from .acceptance import Acceptance, Doubt, Reason
from .candidate import Candidate

_REMEDIES = {
    Status.STOPPED_BY_CALLBACK: "The callback stopped the solve.",
    Status.TIME_LIMIT: "Raise time_limit.",
    Status.ITERATION_LIMIT: "Raise maxiter.",
    Status.STAGNATED: "Equilibrate the rows and columns of A, or pass a better preconditioner M.",
}
_NOTHING_SEEN = (Reason.UNCONFIRMED, Reason.UNCERTIFIED)


class Verdict(NamedTuple):
    """How a solve ends. A success may carry a warning, which is part of its message too."""

    status: Status
    message: str
    warning: str = ""


def verdict(
    driver: Driver, test: Acceptance, x: Candidate, doubt: Doubt | None, limit: Status | None
) -> Verdict:
    """Judge the best x, given the limit of the user's that has ended the corrections, if any."""
    solved = test.meets_residual_test(x)
    if not solved and not (x.least_squares and (doubt is None or not driver.at_floor)):
        return Verdict(Status.STAGNATED, messages.at_floor(driver))
    status = Status.CONVERGED if solved else Status.LEAST_SQUARES
    message = messages.outcome(driver, not solved)
    unsure = doubt is not None and doubt.reason is not Reason.ERROR
    if test.xtol is not None and (unsure or x.estimate is None or x.estimate > test.xtol):
        remedy = "A is too ill-conditioned for that in this precision; raise xtol."
        remedy = _REMEDIES[limit] if limit else remedy
        return Verdict(limit or Status.STAGNATED, messages.missed_xtol(driver, remedy))
    if doubt is None or doubt.reason in _NOTHING_SEEN:
        return Verdict(status, message)
    warning = messages.warning(x, doubt, _REMEDIES[limit or Status.STAGNATED])
    return Verdict(status, f"{message} {warning}", warning)


def cut_off(driver: Driver, limit: Status) -> Verdict:
    """Judge an x that the corrections have left short of the residual test."""
    return Verdict(limit, messages.cut_off(driver, _REMEDIES[limit]))
