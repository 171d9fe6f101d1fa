"""Solving until x is accepted: a first pass, and then the corrections that doubts call for."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .._auto.floor import UNDETERMINED
from .._driver import Driver
from .._driver.correction import RefiningDriver
from .._operators.deadline import OutOfTime
from .._result import Status
from .acceptance import Acceptance, Doubt, Reason
from .candidate import Candidate, Evidence
from .conclusion import Verdict, cut_off, verdict
from .corrector import Corrector
from .correctors import Correctors
from .estimate import Extrapolation
from .evidence import confirmed_by_bound, with_evidence
from .step import Step

_ROUNDS = 4  # of one corrector
_RESCALINGS = 4
_INTERRUPTIONS = (Status.STOPPED_BY_CALLBACK, Status.TIME_LIMIT)
_BEYOND_HELP = (*_INTERRUPTIONS, Status.NON_FINITE)


def _status(driver: Driver) -> Status:
    tried = (each for each in reversed(driver.attempts) if not math.isnan(each.residual_norm))
    return next(tried, driver.attempts[-1]).status


class Refinement:
    """One right-hand side. `served` is the corrector that later ones had better start with."""

    _acceptance = Acceptance

    def __init__(self, correctors: Correctors, driver: RefiningDriver, coming: int) -> None:
        self._correctors, self._driver, self._coming = correctors, driver, coming
        self._plain, self._tall = correctors.plain, driver.system.shape[0] > driver.system.shape[1]
        automatic = self._plain.strategy.runner is not None
        self._test = self._acceptance(driver, automatic)
        self._x = self._present()
        self._doubt: Doubt | None = None
        self._best: Candidate | None = None  # of those whose residual is small enough
        self._failure: Status | None = None  # of the last correction
        self._unsettled = math.inf  # the equations that the last polishing step set out to mend
        self._tried: list[Corrector] = []
        self._finder = self._plain  # the corrector that found the best x
        self.served: Corrector | None = None
        self.warning = ""

    def run(self, preferred: Corrector | None) -> None:
        """Solve, and leave the outcome with the driver."""
        self._solve(preferred)
        self._shorten()

    def _solve(self, preferred: Corrector | None) -> None:
        driver, correctors, test = self._driver, self._correctors, self._test
        scaled = test.automatic and self._is_suspect() and correctors.needs_scaling
        idle = test.meets_residual_test(self._x) or driver.stopping.maxiter == 0
        if (preferred or scaled) and not idle and not self._tall:
            start = self._x
            if self._refine(start, preferred) or self._conclude_cut_off(start):
                return
            self._return_to(start)  # the equations may be inconsistent, and then weights matter
        self._first_pass()
        if (status := _status(driver)).success or driver.at_floor:
            self._check(status)
        elif test.automatic and status not in _BEYOND_HELP and driver.steps_left() != 0:
            self._rescue(status)

    def accepts(self, status: Status) -> bool:
        """Tell whether the x of a successful pass may stand as it is."""
        self._review(self._present(status is Status.LEAST_SQUARES), self._plain)
        self._driver.error_estimate = self._x.estimate
        return self._doubt is None

    def _shorten(self) -> None:
        """Take x to the solution of least norm, if it may have been led away from that."""
        driver, correctors = self._driver, self._correctors
        if not correctors.leaves_least_norm(self._tried, driver.attempts):
            return
        if not (_status(driver).success or driver.at_floor):
            return
        from .least_norm import Shortening  # most solves never need it

        earlier = Verdict(_status(driver), driver.result().message, self.warning)
        shortening = Shortening(driver, self._test, correctors)
        if found := shortening.run(self._finder, earlier, self._doubt):
            self._conclude(found)

    def _present(self, least_squares: bool = False) -> Candidate:
        return Candidate.of(self._driver, self._correctors.magnitudes, least_squares)

    def _return_to(self, x: Candidate) -> None:
        if x.errors.x is not self._driver.iterate.x:
            self._driver.move_to(x.errors.x)
        self._x, self._driver.error_estimate = x, x.estimate

    def _is_suspect(self) -> bool:
        """Tell whether to measure A's rows and columns first, which costs an operator products."""
        magnitudes, driver = self._correctors.magnitudes, self._driver
        if magnitudes.exact:
            return True
        return magnitudes.spread(abs(driver.equation.b)) > 1 / driver.system.backend.eps

    def _first_pass(self) -> None:
        """Solve to the residual test, and estimate the error from the iterates."""
        driver = self._driver
        observers, extrapolation = driver.after_step, Extrapolation(driver)
        if self._test.automatic and self._test.estimates:  # a named method keeps its cost
            driver.after_step = [*observers, extrapolation]
        self._plain.strategy.run(driver, self._coming, driver.stopping.maxiter != 0)
        driver.after_step = observers
        driver.error_estimate = driver.error_estimate or extrapolation.estimate(driver)

    def _check(self, status: Status) -> None:
        """Correct the x of a pass that has gone as far as it can, if it needs that."""
        driver, plain = self._driver, self._plain
        if not driver.equation.norm:
            driver.error_estimate = None if driver.iterate.norm else 0.0
            return
        stale = status is Status.LEAST_SQUARES and driver.system.A.matrix is None
        if stale or driver.at_floor:
            driver.iterate.check()
        inexact = driver.at_floor and self._tall and driver.iterate.norm > driver.iterate.rounding()
        x = self._present(inexact or status is Status.LEAST_SQUARES)
        tried = plain.sensitivity is not None and plain.sensitivity.evidence is Evidence.COMPLETE
        unknown = x.estimate is None and not (tried and self._correctors.magnitudes.uniform)
        if not x.least_squares and (unknown or plain.strategy.factored):
            x = self._step(plain).estimated(x, self._correctors.trusts_factors)
        self._best = x
        self._refine(x)

    def _rescue(self, status: Status) -> None:
        """Try scaled copies of an A that has defeated every plan as it stands."""
        driver = self._driver
        if not self._correctors.needs_scaling:
            return
        best, message = replace(self._present(), estimate=None), driver.result().message
        driver.error_estimate = None
        driver.move_to(np.zeros_like(best.errors.x))  # the small unknowns may be wildly wrong
        if self._refine(self._present(), last_resort=True):
            return
        if self._x.norm < best.norm / 2:  # so the equations are not what they were said to be
            self._return_to(replace(self._x, estimate=None))
            self._conclude(cut_off(driver, self._limit() or Status.STAGNATED))
        else:
            self._return_to(best)
            self._conclude(Verdict(status, message))

    def _refine(
        self, x: Candidate, preferred: Corrector | None = None, last_resort: bool = False
    ) -> bool:
        """Correct x until it is accepted or the effort is spent; tell whether the solve is over."""
        driver, recorded = self._driver, self._driver.attempts[-1:]
        self._review(x, self._plain)
        try:
            for corrector in self._in_turn(preferred, last_resort) if self._doubt else ():
                self._tried.append(corrector)
                self._correct_by(corrector)
                if self._doubt is None or self._failure in _INTERRUPTIONS:
                    break
        except OutOfTime:
            self._failure = Status.TIME_LIMIT
        if self._best is None:
            return False
        if self._best is not self._x:
            self._doubt = self._test.doubt(self._best, strong=False)
            if self._doubt and self._doubt.reason is Reason.RESIDUAL:
                self._doubt = None  # the first pass has found it to be at the rounding floor
        self._return_to(self._best)
        if self._doubt or driver.at_floor or driver.attempts[-1:] != recorded or self._test.xtol:
            self._conclude(verdict(driver, self._test, self._best, self._doubt, self._limit()))
        return True

    def _step(self, corrector: Corrector) -> Step:
        return Step(self._driver, self._test, corrector, self._correctors.magnitudes, self._coming)

    def _correct_by(self, corrector: Corrector) -> None:
        step = self._step(corrector)
        if self._x.least_squares and corrector.finds_least_norm:  # x may have left that behind
            self._driver.move_to(self._driver.equation.origin(self._x.errors.x))
            self._x = replace(self._present(least_squares=True), estimate=None)
        for _ in range(_ROUNDS):
            assert self._doubt is not None
            x, again, self._failure = step.correct(self._x, self._doubt, corrector is self._plain)
            if x is not self._x:
                self._review(x, corrector)
            if self._doubt is None and self._failure is None:
                self.served = corrector if self._correctors.keeps(corrector) else None
            if self._doubt is None or not again:
                return

    def _review(self, x: Candidate, corrector: Corrector) -> None:
        """Judge an x that a corrector has found, and note it if it is the best so far."""
        test, strong = self._test, self._plain.strategy.global_preconditioner
        strong = strong or (x.least_squares and self._driver.at_floor)
        doubt = test.doubt(x, strong)
        vague = doubt is not None and doubt.reason is Reason.UNCONFIRMED and doubt.where is None
        if vague and test.automatic and test.xtol is None:
            doubt = test.doubt(x := confirmed_by_bound(x, corrector, test), strong)
        doubt = doubt or self._polish(x)
        if doubt is None and test.automatic and x.evidence is Evidence.UNSOUGHT:
            x = with_evidence(x, corrector, self._driver, test, self._coming)
            doubt = test.doubt(x, strong)
        if doubt is None or doubt.reason is not Reason.RESIDUAL:
            if self._is_best(x):
                self._best, self._finder = x, corrector
            elif doubt is None:
                doubt = Doubt(Reason.RESIDUAL, 1.0)
        self._x, self._doubt = x, doubt

    def _is_best(self, x: Candidate) -> bool:
        """Tell whether a corrected x, whose residual is as small as it can be, is to be kept."""
        best, test = self._best, self._test
        if test.meets_residual_test(x) or (best is not None and best.errors is x.errors):
            return True
        if x.least_squares:
            slack = 1 + math.sqrt(x.errors.backend.eps)
            return best is None or x.norm <= slack * best.norm + self._driver.iterate.rounding()
        if best is not None and test.meets_residual_test(best):  # more accurate, perhaps, but
            return False  # no success
        # A singular A can blow x up until any residual is mere rounding.
        return x.estimate is not None and x.estimate < max(
            UNDETERMINED, 0.0 if best is None else 2 * (best.estimate or 0.0)
        )

    def _polish(self, x: Candidate) -> Doubt | None:
        """Where no units can be trusted, excuse an equation only once correcting stops helping."""
        correctors, test = self._correctors, self._test
        if not test.automatic or x.least_squares or correctors.magnitudes.uniform:
            return None
        tolerance = max(test.backward_tolerance / 10, x.errors.rounding)
        if x.errors.within(tolerance if self._tried else test.backward_tolerance):
            return None
        if not correctors.needs_scaling:
            return None
        failing = x.errors.strict > tolerance
        _, count = correctors.magnitudes.marked(failing)
        if not 0 < count < 0.7 * self._unsettled:
            return None
        self._unsettled = count
        return Doubt(Reason.UNCONFIRMED, 0.1 * tolerance, failing)

    def _in_turn(self, preferred: Corrector | None, last_resort: bool) -> Iterator[Corrector]:
        correctors = self._correctors
        if preferred is not None:
            yield preferred
        # The rows of a tall A may be weighted only for as long as its equations seem to hold.
        for _ in range(1 + self._tall):
            weighted = not self._x.least_squares
            hidden = bool(self._doubt and self._doubt.reason in (Reason.ERROR, Reason.UNCERTIFIED))
            for corrector in correctors.in_turn(weighted, self._driver.matvecs, hidden):
                if corrector not in self._tried:
                    yield corrector
                if weighted == self._x.least_squares:
                    break
        if last_resort and self._best is None and (widened := correctors.last_resort()):
            yield widened
        for _ in range(_RESCALINGS):
            if self._doubt is None or self._doubt.reason is not Reason.EQUATIONS:
                return
            if not (rescaled := correctors.for_solution(self._x.errors.terms, self._x.errors.x)):
                return
            yield rescaled

    def _limit(self) -> Status | None:
        """Return the limit of the user's that has ended the corrections, if one has."""
        if self._failure in _INTERRUPTIONS:
            return self._failure
        return Status.ITERATION_LIMIT if self._driver.steps_left() == 0 else None

    def _conclude_cut_off(self, start: Candidate) -> bool:
        """End a solve that began with corrections, if a limit of the user's leaves no more."""
        if not self._driver.attempts or (limit := self._limit()) is None:
            return False
        self._return_to(self._x if self._x.norm <= start.norm else start)
        self._conclude(cut_off(self._driver, limit))
        return True

    def _conclude(self, found: Verdict) -> None:
        self._driver.conclude(found.status, found.message)
        self.warning = found.warning
