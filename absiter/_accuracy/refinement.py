"""Solving until x is accepted: a first pass, and then the corrections that doubts call for."""

import math
from collections.abc import Iterator

import numpy as np

from .._driver import Driver
from .._driver.correction import RefiningDriver
from .._result import Status
from .._types import Vector
from .acceptance import Doubt, Reason
from .candidate import Candidate
from .conclusion import INTERRUPTIONS, conclude, conclude_failure
from .corrector import Corrector
from .correctors import Correctors
from .estimate import Extrapolation
from .step import correct

_ROUNDS = 4  # of one corrector
_RESCALINGS = 4
_BEYOND_HELP = (*INTERRUPTIONS, Status.NON_FINITE)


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
        self._x = Candidate(correctors, driver)
        self._kept: tuple[Vector, float | None, bool] | None = None  # it meets the residual test
        self._tried: list[Corrector] = []
        self.served: Corrector | None = None

    def run(self, preferred: Corrector | None) -> None:
        """Solve, and leave the outcome with the driver."""
        x, driver, correctors = self._x, self._driver, self._correctors
        correctors.deadline = driver.stopping.deadline
        scaled = x.automatic and self._is_suspect() and correctors.needs_scaling
        idle = x.meets_residual_test or driver.stopping.maxiter == 0
        if (preferred or scaled) and not idle and not x.tall:
            x0 = driver.iterate.x.copy()
            if self._refine(preferred, x0):
                return
            x.move_to(x0)  # the equations may be inconsistent, and then their weights matter
            x.least_squares = x.confirmed = False
        first_pass(driver, correctors.plain, self._solves)
        correctors.take_recovered()
        if (status := _status(driver)).success:
            self._check(status)
        elif x.automatic and status not in _BEYOND_HELP and driver.steps_left() != 0:
            self._rescue(status)

    def accepts(self, status: Status) -> bool:
        """Tell whether the x of a successful pass may stand as it is."""
        self._x.least_squares = status is Status.LEAST_SQUARES
        return self._x.doubt() is None

    def _is_suspect(self) -> bool:
        """Tell whether to measure A's rows and columns first, which costs an operator products."""
        magnitudes, driver = self._correctors.magnitudes, self._driver
        if magnitudes.exact:
            return True
        return magnitudes.spread(abs(driver.equation.b)) > 1 / driver.system.backend.eps

    def _check(self, status: Status) -> None:
        """Correct the x of a successful pass, if it needs that."""
        x, driver, plain = self._x, self._driver, self._correctors.plain
        if status is Status.LEAST_SQUARES and driver.system.A.matrix is None:
            driver.iterate.check()
        x.measure()
        if not driver.equation.norm:
            driver.error_estimate = None if driver.iterate.norm else 0.0
            return
        if status is Status.CONVERGED and (
            driver.error_estimate is None or plain.strategy.factored
        ):
            x.estimate_by(plain)
        if not self.accepts(status) or x.needs_polish():
            self._refine()

    def _rescue(self, status: Status) -> None:
        """Try scaled copies of an A that has defeated every plan as it stands."""
        x, driver = self._x, self._driver
        if not self._correctors.needs_scaling:
            return
        best, message = driver.iterate.x.copy(), driver.result().message
        driver.error_estimate, x.corrected = None, False
        x.move_to(np.zeros_like(best))  # the small unknowns may be wildly wrong
        if not self._refine(last_resort=True):
            x.move_to(best)
            driver.conclude(status, message)

    def _refine(
        self,
        preferred: Corrector | None = None,
        x0: Vector | None = None,
        last_resort: bool = False,
    ) -> bool:
        """Correct x until it is accepted or the effort is spent; tell whether the solve is over."""
        x, doubt = self._x, self._review()
        for corrector in self._in_turn(preferred, last_resort):
            self._tried.append(corrector)
            for _ in range(_ROUNDS):
                if doubt is None:
                    break
                improved, doubt = correct(x, corrector, doubt, self._solves), self._review()
                if not improved:
                    break
            if doubt is None and x.corrected and x.ending is None:
                self.served = corrector if self._correctors.keeps(corrector) else None
            if doubt is None or x.ending in INTERRUPTIONS:
                break
        if doubt is not None and doubt.reason is Reason.RESIDUAL:
            if self._kept is None:
                return conclude_failure(x, x0)
            kept, self._driver.error_estimate, x.least_squares = self._kept
            x.move_to(kept)
            doubt = x.doubt()
        conclude(x, doubt)
        return True

    def _review(self) -> Doubt | None:
        """Judge the present x, and note it if it meets the residual test."""
        x, driver = self._x, self._driver
        doubt = x.doubt() or x.polish()
        if doubt is not None and doubt.reason is not Reason.RESIDUAL:
            self._kept = driver.iterate.x.copy(), driver.error_estimate, x.least_squares
        return doubt

    def _in_turn(self, preferred: Corrector | None, last_resort: bool) -> Iterator[Corrector]:
        x, correctors, driver = self._x, self._correctors, self._driver
        if preferred is not None:
            yield preferred
        # The rows of a tall A may be weighted only for as long as its equations seem to hold.
        for _ in range(1 + x.tall):
            weighted = not x.least_squares
            for corrector in correctors.in_turn(weighted, driver.matvecs):
                if corrector not in self._tried:
                    yield corrector
                if weighted == x.least_squares:
                    break
        if last_resort and self._kept is None and (widened := correctors.last_resort()):
            yield widened
        for _ in range(_RESCALINGS):
            if (doubt := x.doubt()) is None or doubt.reason is not Reason.EQUATIONS:
                return
            if not (rescaled := correctors.for_solution(x.errors.terms, driver.iterate.x)):
                return
            yield rescaled
