"""The search for errors that the residual hides, by the cheapest means that settles the matter."""

from dataclasses import replace

from .._auto import calibration as fit
from .._driver import Driver
from .acceptance import Acceptance
from .candidate import Candidate, Evidence
from .corrector import Corrector
from .signs import dominance_bound, rounding_along_x

_TO_THE_FLOOR = 3  # the factor in the steps of a trial that meets a null vector
_SLACK = 50  # the most by which an estimate may fall short of a bound


def with_evidence(
    x: Candidate, corrector: Corrector, driver: Driver, test: Acceptance, coming: int
) -> Candidate:
    """Return x with an estimate that rests on evidence, or with none. The corrector found x."""
    if corrector.strategy.exact and (x.confirmed or x.estimate is not None):
        return _by_factors(x, corrector, test)
    if corrector.sensitivity is None:
        if not test.can_doubt_error:
            return _bounded(x, corrector, 1.0, True) or replace(
                x, estimate=x.estimate if corrector.strategy.global_preconditioner else None
            )
        iterations = driver.attempts[-1].iterations
        large = corrector.magnitudes.exact and driver.system.A.extent[1] > fit.SMALL
        if large and corrector.constants.are_null:
            iterations *= _TO_THE_FLOOR
        steps = corrector.strategy.trial_steps(iterations, test.xtol is not None)
        if not steps:
            own = x.estimate or 0.0
            seen = corrector.constants.error(x, own) if corrector.scales is None else 0.0
            known = x.estimate is not None or seen > test.error_tolerance
            return x.with_error(seen, Evidence.TOO_DEAR) if known else x
        # Many solves had better share one trial than each find a bound.
        runner = corrector.strategy.runner
        alone = runner is not None and runner.ledger.expected_solves(coming) == 1
        if bounded := _bounded(x, corrector, test.error_tolerance, alone):
            return bounded
        corrector.run_trial(driver, steps)
    assert corrector.sensitivity is not None
    evidence, error = corrector.sensitivity.evidence, corrector.hidden_error(x)
    if x.confirmed:
        error = max(error, rounding_along_x(x.errors))
    if evidence is not Evidence.COMPLETE and max(error, x.estimate or 0) <= test.error_tolerance:
        return replace(x, estimate=x.estimate if test.xtol else None, evidence=evidence)
    return x.with_error(error, evidence)


def confirmed_by_bound(x: Candidate, corrector: Corrector, test: Acceptance) -> Candidate:
    """Return x as confirmed if a bound on its error leaves nothing for a correction to show."""
    bounded = None if x.least_squares else _bounded(x, corrector, test.error_tolerance, True)
    return x if bounded is None else replace(bounded, confirmed=True)


def _by_factors(x: Candidate, corrector: Corrector, test: Acceptance) -> Candidate:
    """Return x, whose correction has shown its error unless A is rectangular.

    The rounding of the factors then turns the range of A or Aᴴ, and no correction by them sees it.
    """
    rows, columns = corrector.strategy.system.shape
    if rows == columns or test.xtol is not None:
        return replace(x, evidence=Evidence.COMPLETE)
    if (error := corrector.rounding_of_factors(x)) <= test.error_tolerance:
        return x.with_error(error, Evidence.COMPLETE)
    # That is the worst case, which heavy rows in particular stay far below.
    estimate = x.estimate if (x.estimate or 0.0) >= error / _SLACK else None
    return replace(x, estimate=estimate, evidence=Evidence.COMPLETE)


def _bounded(
    x: Candidate, corrector: Corrector, tolerance: float, weighted: bool
) -> Candidate | None:
    """Return x with an estimate that a dominant diagonal backs, if it bounds the error so."""
    runner = corrector.strategy.runner
    assert runner is not None
    A = runner.known.A
    if corrector.scales is not None or not (x.errors.magnitudes.exact and A.full_diagonal):
        return None
    assert A.diagonal is not None
    if not (bound := dominance_bound(x, A.diagonal, weighted, tolerance)) <= tolerance:
        return None
    estimate = max(min(x.estimate or bound, bound), bound / _SLACK, x.errors.backend.eps)
    return replace(x, estimate=estimate, evidence=Evidence.COMPLETE)
