"""Solving until x is accepted: a first pass, and then the corrections that doubts call for."""

import math
from collections.abc import Iterator

import numpy as np

from .._driver import Driver
from .._driver.correction import RefiningDriver
from .._result import Status
from .._types import Array, Vector
from . import messages
from .acceptance import Acceptance, Doubt, Reason
from .backward_error import BackwardError
from .corrector import Correction, Corrector
from .correctors import Correctors
from .estimate import Extrapolation

_ROUNDS = 4  # of one corrector
_RESCALINGS = 4
_LEAST_REDUCTION = 1e-2  # a rougher solve says little about the size of the correction
_UNDETERMINED = 1e-2  # if rounding alone moves x this far, A is singular to working precision
_INTERRUPTIONS = (Status.STOPPED_BY_CALLBACK, Status.TIME_LIMIT)
_BEYOND_HELP = (*_INTERRUPTIONS, Status.NON_FINITE)
_REMEDIES = {
    Status.STOPPED_BY_CALLBACK: "The callback stopped the solve.",
    Status.TIME_LIMIT: "Raise time_limit.",
    Status.ITERATION_LIMIT: "Raise maxiter.",
}


def first_pass(driver: Driver, corrector: Corrector, solves: int) -> None:
    """Solve to the residual test, and estimate the error from the iterates."""
    observers, extrapolation = driver.after_step, Extrapolation(driver)
    if corrector.strategy.runner is not None:  # a named method keeps its cost
        driver.after_step = [*observers, extrapolation]
    corrector.strategy.run(driver, solves, driver.stopping.maxiter != 0)
    driver.after_step = observers
    driver.error_estimate = driver.error_estimate or extrapolation.estimate(driver)


def _status(driver: Driver) -> Status:
    tried = (each for each in reversed(driver.attempts) if not math.isnan(each.residual_norm))
    return next(tried, driver.attempts[-1]).status


class Refinement:
    """One right-hand side. `served` is the corrector that later ones had better start with."""

    def __init__(self, correctors: Correctors, driver: RefiningDriver, solves: int) -> None:
        self._correctors, self._driver, self._solves = correctors, driver, solves
        self._backend, self._magnitudes = driver.system.backend, correctors.magnitudes
        self._automatic = correctors.plain.strategy.runner is not None
        self._test = Acceptance(self._magnitudes, driver, self._automatic)
        self._tall = driver.system.shape[0] > driver.system.shape[1]
        self._least_squares = self._confirmed = self._changed = self._rescuing = False
        self._unsettled = math.inf  # equations that the last polishing step set out to mend
        self._ending: Status | None = None  # of the last correction, if it failed
        self._moving: Array | None = None
        self._kept: tuple[Vector, float | None, bool] | None = None  # it meets the residual test
        self._start: Vector | None = None  # x0, if the corrections begin there
        self._tried: list[Corrector] = []
        self.served: Corrector | None = None
        self._measure()

    def _measure(self) -> None:
        iterate = self._driver.iterate
        self._errors = BackwardError(
            self._magnitudes, self._driver.equation.b, iterate.x, iterate.r
        )

    def run(self, preferred: Corrector | None) -> None:
        """Solve, and leave the verdict with the driver."""
        driver, correctors = self._driver, self._correctors
        scaled = self._automatic and self._is_suspect() and correctors.needs_scaling
        idle = driver.iterate.norm <= driver.target or driver.stopping.maxiter == 0
        if (preferred or scaled) and not idle and not self._tall:
            self._start = x0 = driver.iterate.x.copy()
            if self._refine(preferred):
                return
            driver.move_to(x0)  # the equations may be inconsistent, and then their weights matter
            self._least_squares = self._confirmed = False
        first_pass(driver, correctors.plain, self._solves)
        if (status := _status(driver)).success:
            self.check(status, correctors.plain)
        elif self._automatic and status not in _BEYOND_HELP and driver.steps_left() != 0:
            self._rescue(status)

    def _is_suspect(self) -> bool:
        """Tell whether to measure A's rows and columns first, which costs an operator products."""
        if self._magnitudes.exact:
            return True
        return self._magnitudes.spread(abs(self._driver.equation.b)) > 1 / self._backend.eps

    def _rescue(self, status: Status) -> None:
        """Try scaled copies of an A that has defeated every plan as it stands."""
        driver = self._driver
        if not self._correctors.needs_scaling:
            return
        x, message = driver.iterate.x.copy(), driver.result().message
        driver.error_estimate, self._changed = None, False
        self._rescuing = True
        driver.move_to(np.zeros_like(x))  # the small unknowns of x may be wildly wrong
        self._measure()
        if not self._refine(None):
            driver.move_to(x)
            driver.conclude(status, message)

    def accepts(self, status: Status) -> bool:
        """Tell whether the x of a successful pass may stand as it is."""
        self._least_squares = status is Status.LEAST_SQUARES
        return self._doubt() is None

    def check(self, status: Status, corrector: Corrector) -> None:
        """Correct the x of a successful pass, if it needs that."""
        driver = self._driver
        if status is Status.LEAST_SQUARES and driver.system.A.matrix is None:
            driver.iterate.check()
        self._measure()
        if not driver.equation.norm:
            driver.error_estimate = 0.0 if not driver.iterate.norm else None
            return
        if status is Status.CONVERGED and (
            driver.error_estimate is None or corrector.strategy.factored
        ):
            self._estimate_by(corrector)
        if not self.accepts(status) or self._needs_polish():
            self._refine(None)

    def _needs_polish(self) -> bool:
        if not self._automatic or self._least_squares or self._magnitudes.uniform:
            return False
        return (
            not self._errors.within(self._test.backward_tolerance)
            and self._correctors.needs_scaling
        )

    def _size(self, d: Vector) -> float:
        """Return ‖d‖ / ‖x‖."""
        length = self._backend.norm(self._driver.iterate.x)
        return max(self._backend.norm(d) / length, self._backend.eps) if length else math.inf

    def _estimate_by(self, corrector: Corrector) -> None:
        """Estimate the error by one use of the factors, or of a good preconditioner."""
        driver, factored = self._driver, corrector.strategy.factored
        r = driver.iterate.r + self._errors.noise() if factored else driver.iterate.r
        if (d := corrector.approximate(r)) is not None and math.isfinite(size := self._size(d)):
            driver.error_estimate = size
            trusted = corrector is not self._correctors.plain or self._correctors.trusts_factors
            self._confirmed = self._confirmed or (factored and trusted)

    def _doubt(self) -> Doubt | None:
        driver = self._driver
        if driver.iterate.norm > driver.target and not self._least_squares:
            reduction = 0.3 * driver.target / driver.iterate.norm
            return Doubt(Reason.RESIDUAL, reduction)
        return self._test.doubt(
            self._errors, self._least_squares, driver.error_estimate, self._confirmed
        )

    def _candidates(self, preferred: Corrector | None) -> Iterator[Corrector]:
        correctors, driver = self._correctors, self._driver
        if preferred is not None:
            yield preferred
        weighted = not self._least_squares and (
            not self._tall or driver.iterate.norm <= driver.target
        )
        for corrector in correctors.in_turn(weighted, driver.matvecs):
            if corrector not in self._tried:
                yield corrector
            if self._tall and weighted != (not self._least_squares):
                break
        if self._tall:  # by now it is known whether the equations can hold
            weighted = not self._least_squares
            for corrector in correctors.in_turn(weighted, driver.matvecs):
                if corrector not in self._tried:
                    yield corrector
        if self._rescuing and self._kept is None and (widened := correctors.last_resort()):
            yield widened
        for _ in range(_RESCALINGS):
            doubt = self._doubt()
            if doubt is None or doubt.reason is not Reason.EQUATIONS:
                return
            if not (rescaled := correctors.for_solution(self._errors.terms, driver.iterate.x)):
                return
            yield rescaled

    def _refine(self, preferred: Corrector | None) -> bool:
        """Correct x until it is accepted or the effort is spent; tell if there is a verdict."""
        doubt = self._keep()
        for corrector in self._candidates(preferred):
            self._tried.append(corrector)
            for _ in range(_ROUNDS):
                assert doubt is not None
                improved = self._correct(corrector, doubt)
                if (doubt := self._keep()) is None:
                    self._remember(corrector)
                    return self._conclude(None)
                if not improved:
                    break
            if self._ending in _INTERRUPTIONS:
                break
        return self._conclude(doubt)

    def _remember(self, corrector: Corrector) -> None:
        if self._changed and self._correctors.keeps(corrector) and self._ending is None:
            self.served = corrector

    def _keep(self) -> Doubt | None:
        """Judge the present x, and note it if it meets the residual test."""
        doubt, driver = self._doubt() or self._polish(), self._driver
        if doubt is not None and doubt.reason is not Reason.RESIDUAL:
            self._kept = driver.iterate.x.copy(), driver.error_estimate, self._least_squares
        return doubt

    def _polish(self) -> Doubt | None:
        """Where no units can be trusted, excuse an equation only once correcting stops helping."""
        if not self._automatic or self._least_squares or not self._correctors.needs_scaling:
            return None
        tolerance = max(self._test.backward_tolerance / 10, self._errors.rounding)
        failing = self._errors.strict > tolerance
        if not 0 < (count := int(failing.sum())) < 0.7 * self._unsettled:
            return None
        self._unsettled = count
        return Doubt(Reason.UNCONFIRMED, 0.1 * tolerance, failing)

    def _reduction(self, corrector: Corrector, doubt: Doubt, r: Vector) -> float:
        """Return the relative tolerance for a correction."""
        backend, reduction = self._backend, min(doubt.reduction, _LEAST_REDUCTION)
        if self._least_squares:
            reduction = min(reduction, _LEAST_REDUCTION * self._driver.stopping.rtol)
            return max(reduction, backend.negligible)
        if doubt.where is not None:  # the others' residuals may hide those that are in doubt
            whole = backend.norm(corrector.weighted(r))
            part = backend.norm(corrector.weighted(np.where(doubt.where, r, 0)))
            reduction = min(reduction, _LEAST_REDUCTION * part / whole) if part else reduction
        return max(reduction, backend.eps**0.6)

    def _correct(self, corrector: Corrector, doubt: Doubt) -> bool:
        """Take one step of iterative refinement, and tell whether another may gain more."""
        driver, errors, strategy = self._driver, self._errors, corrector.strategy
        mild = doubt.reason in (Reason.UNCONFIRMED, Reason.ERROR)
        if mild and not self._least_squares:
            if errors.within(errors.rounding):
                return self._measure_rounding(corrector)
            if corrector is not self._correctors.plain and self._is_undetermined(corrector):
                return False
        r = driver.iterate.r if self._least_squares else errors.signal()
        if not self._backend.norm(r):
            return False
        # A mere confirmation is not worth a new set-up, unless it fails.
        only_checking = doubt.reason is Reason.UNCONFIRMED and corrector is self._correctors.plain
        steps = 2 * driver.iterations + 20 if only_checking and self._test.xtol is None else None
        rtol, before = self._reduction(corrector, doubt, r), errors.worst
        self._changed = True
        correction = corrector.solve(driver, r, rtol, self._solves, steps)
        weighted = corrector.scales is not None and np.ptp(corrector.scales.rows) > 0
        if correction.status is Status.LEAST_SQUARES and weighted:
            self._least_squares = True  # the weights have led to another minimum
            return False
        self._ending = None if correction.status.success else correction.status
        if self._ending is not None and not self._is_progress(correction, doubt):
            # Where A is singular, rounding makes the equation for d inconsistent.
            if doubt.reason is Reason.UNCONFIRMED and self._test.xtol is None:
                self._confirmed = self._ending is not Status.ITERATION_LIMIT or steps is None
            return False
        size = self._apply(correction)
        if strategy.factored and not self._least_squares:
            self._estimate_by(corrector)
        return self._ending is None and (self._errors.worst < before / 2 or size > 1e-14)

    def _is_progress(self, correction: Correction, doubt: Doubt) -> bool:
        """Tell whether a correction that missed its tolerance is worth taking all the same."""
        if doubt.reason is Reason.RESIDUAL and correction.status in _REMEDIES:
            return True
        if self._least_squares:  # no failed solve leaves a larger residual than it found
            return correction.status is Status.STAGNATED
        return correction.inaccuracy < _LEAST_REDUCTION and doubt.reason is not Reason.UNCONFIRMED

    def _apply(self, correction: Correction) -> float:
        driver, d = self._driver, correction.d
        driver.add(d)
        self._measure()
        if driver.iterate.norm <= driver.target and correction.status is not Status.LEAST_SQUARES:
            self._least_squares = False
        elif self._tall and correction.status.success:
            inconsistent = correction.status is Status.LEAST_SQUARES
            self._least_squares = inconsistent and (
                self._least_squares or driver.iterate.norm > driver.target
            )
        size = largest = self._size(d)
        if not self._magnitudes.uniform and self._automatic:
            scales = self._errors.column_scales
            length = self._backend.largest(abs(driver.iterate.x) / scales)
            largest = max(size, self._backend.largest(abs(d) / scales) / (length or math.inf))
        driver.error_estimate = max(size * correction.inaccuracy, self._backend.eps)
        self._confirmed = largest <= self._test.error_tolerance * (
            3 if self._test.xtol is None else 1
        )
        self._moving = abs(d) > 0.1 * self._backend.largest(d)
        return largest

    def _is_undetermined(self, corrector: Corrector) -> bool:
        """Tell whether factors would only add rounding, magnified, to an x that has no fault."""
        if not corrector.strategy.factored or corrector.strategy.dense is not None:
            return False
        d = corrector.approximate(self._errors.noise())
        if d is not None and self._size(d) < _UNDETERMINED:
            return False
        self._confirmed, self._driver.error_estimate = self._test.xtol is None, None
        return True

    def _measure_rounding(self, corrector: Corrector) -> bool:
        """Find how far rounding alone moves an x that no correction can improve."""
        driver = self._driver
        if corrector.strategy.factored or self._test.xtol is not None:
            self._changed = True
            noise = driver.iterate.r + self._errors.noise()
            correction = corrector.solve(driver, noise, _LEAST_REDUCTION, self._solves)
            driver.move_to(driver.iterate.x)
            self._ending = None if correction.status.success else correction.status
            driver.error_estimate = None if self._ending else self._size(correction.d)
        self._confirmed = self._test.xtol is None or self._ending is None
        return False

    def _interruption(self) -> Status | None:
        """Return the limit of the user's that has ended the corrections, if one has."""
        if self._ending in _INTERRUPTIONS:
            return self._ending
        return Status.ITERATION_LIMIT if self._driver.steps_left() == 0 else None

    def _conclude(self, doubt: Doubt | None) -> bool:
        driver = self._driver
        if doubt is not None and doubt.reason is Reason.RESIDUAL:
            if self._kept is None:
                return self._conclude_failure()
            x, driver.error_estimate, self._least_squares = self._kept
            driver.move_to(x)
            self._measure()
            doubt = self._doubt()
        least_squares = driver.iterate.norm > driver.target
        status = Status.LEAST_SQUARES if least_squares else Status.CONVERGED
        message = messages.outcome(driver, least_squares)
        ending = self._interruption()
        xtol, estimate = self._test.xtol, driver.error_estimate
        unsure = doubt is not None and doubt.reason is not Reason.ERROR
        if xtol is not None and (unsure or estimate is None or estimate > xtol):
            remedy = "A is too ill-conditioned for that in this precision; raise xtol."
            status = ending or Status.STAGNATED
            message = messages.missed_xtol(driver, _REMEDIES[ending] if ending else remedy)
        elif doubt is not None and doubt.reason is not Reason.UNCONFIRMED:
            remedy = "Scale the equations and the unknowns to like sizes, or give a better M."
            remedy = _REMEDIES[ending] if ending else remedy
            driver.doubt = messages.warning(doubt, estimate, self._moving, remedy)
            message += f" {driver.doubt}"
        elif not self._changed:
            return True
        driver.conclude(status, message)
        return True

    def _conclude_failure(self) -> bool:
        """Give a verdict on an x that misses the residual test, if the user's units cannot help."""
        driver = self._driver
        if self._start is not None and self._changed and (ending := self._interruption()):
            if not driver.iterate.norm <= driver.iterate.initial_norm:
                driver.move_to(self._start)
            driver.conclude(ending, messages.cut_off(driver, _REMEDIES[ending]))
            return True
        if self._changed and self._errors.within(self._errors.rounding) and self._solved:
            driver.conclude(Status.STAGNATED, messages.exact_but_for_rounding(driver))
            return True
        driver.error_estimate = None
        return False

    @property
    def _solved(self) -> bool:
        """Whether x is pinned down; a singular A can blow x up until any residual is rounding."""
        estimate = self._driver.error_estimate
        return estimate is not None and estimate < _UNDETERMINED
