"""One step of iterative refinement."""

import numpy as np

from .._result import Status
from .._types import Vector
from .acceptance import Doubt, Reason
from .candidate import UNDETERMINED, Candidate
from .corrector import Correction, Corrector

_LEAST_REDUCTION = 1e-2  # a rougher solve says little about the size of the correction
_CUT_OFF = (Status.STOPPED_BY_CALLBACK, Status.TIME_LIMIT, Status.ITERATION_LIMIT)


def correct(x: Candidate, corrector: Corrector, doubt: Doubt, solves: int) -> bool:
    """Solve for a correction and add it. Tell whether another may gain more."""
    driver, errors, plain = x.driver, x.errors, corrector is x.correctors.plain
    if doubt.reason in (Reason.UNCONFIRMED, Reason.ERROR) and not x.least_squares:
        if errors.within(errors.rounding):
            _measure_rounding(x, corrector, solves)
            return False
        if not plain and _is_undetermined(x, corrector):
            x.confirmed, driver.error_estimate = x.test.xtol is None, None
            return False
    r = driver.iterate.r if x.least_squares else errors.signal()
    if not driver.system.backend.norm(r):
        return False
    only_checking = doubt.reason is Reason.UNCONFIRMED and x.test.xtol is None
    # A mere confirmation is not worth a new set-up, unless it fails.
    steps = 2 * driver.iterations + 20 if only_checking and plain else None
    rtol, before, x.corrected = _tolerance(x, corrector, doubt, r), errors.worst, True
    correction = corrector.solve(driver, r, rtol, solves, steps)
    if correction.status is Status.LEAST_SQUARES and corrector.weights_rows:
        x.least_squares = True  # the weights have led to another minimum
        return False
    x.ending = None if correction.status.success else correction.status
    if x.ending is not None and not _is_progress(x, correction, doubt):
        if only_checking:  # where A is singular, rounding makes the equation for d inconsistent
            x.confirmed = x.ending is not Status.ITERATION_LIMIT or steps is None
        return False
    size = x.apply(correction)
    if corrector.strategy.factored and not x.least_squares:
        x.estimate_by(corrector)
    return x.ending is None and (x.errors.worst < before / 2 or size > 1e-14)


def _tolerance(x: Candidate, corrector: Corrector, doubt: Doubt, r: Vector) -> float:
    """Return the relative tolerance for a correction."""
    backend, reduction = x.driver.system.backend, min(doubt.reduction, _LEAST_REDUCTION)
    if x.least_squares:
        return max(min(reduction, _LEAST_REDUCTION * x.driver.stopping.rtol), backend.negligible)
    if doubt.where is not None:  # the others' residuals may hide those that are in doubt
        whole = backend.norm(corrector.weighted(r))
        part = backend.norm(corrector.weighted(np.where(doubt.where, r, 0)))
        reduction = min(reduction, _LEAST_REDUCTION * part / whole) if part else reduction
    return max(reduction, backend.eps**0.6)


def _is_progress(x: Candidate, correction: Correction, doubt: Doubt) -> bool:
    """Tell whether a correction that missed its tolerance is worth taking all the same."""
    if doubt.reason is Reason.RESIDUAL and correction.status in _CUT_OFF:
        return True
    if x.least_squares:  # no failed solve leaves a larger residual than it found
        return correction.status is Status.STAGNATED
    return correction.inaccuracy < _LEAST_REDUCTION and doubt.reason is not Reason.UNCONFIRMED


def _is_undetermined(x: Candidate, corrector: Corrector) -> bool:
    """Tell whether factors would only add rounding, magnified, to an x that has no fault."""
    if not corrector.strategy.factored or corrector.strategy.dense is not None:
        return False
    d = corrector.approximate(x.errors.noise())
    return d is None or not x.relative_size(d) < UNDETERMINED


def _measure_rounding(x: Candidate, corrector: Corrector, solves: int) -> None:
    """Find how far rounding alone moves an x that no correction can improve."""
    driver = x.driver
    if corrector.strategy.factored or x.test.xtol is not None:
        noise, x.corrected = driver.iterate.r + x.errors.noise(), True
        correction = corrector.solve(driver, noise, _LEAST_REDUCTION, solves)
        driver.move_to(driver.iterate.x)
        x.ending = None if correction.status.success else correction.status
        driver.error_estimate = None if x.ending else x.relative_size(correction.d)
    x.confirmed = x.test.xtol is None or x.ending is None
