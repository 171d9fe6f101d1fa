"""Moving a finished x to the solution of least norm, and saying so where that may have failed."""

import math

from .._auto.progress import Budget, ProgressTest
from .._driver.correction import RefiningDriver
from .._methods.krylov.lsqr import LSMR
from .._result import Status
from .._types import Vector
from . import messages
from .acceptance import Acceptance, Doubt, Reason
from .conclusion import Verdict
from .corrector import Corrector
from .correctors import Correctors
from .null_vectors import NullVectors

_ROUNDS = 3
_UNSCALED = 300  # steps of plain LSMR for each that the solve has taken
_PATIENCE = 2.0  # nominal seconds that those may take in any case
_SHRUNK = 10  # an x that loses this factor of its length was judged by too lenient a measure
_REDUCTION = 1e-3  # of the residual, or of the tolerance for the gradient, by a correction


class Shortening:
    """Takes the null part out of x − x0."""

    def __init__(self, driver: RefiningDriver, test: Acceptance, correctors: Correctors) -> None:
        self._driver, self._test, self._correctors = driver, test, correctors
        self._space = correctors.null_space
        self._backend = driver.system.backend
        self._origin = driver.equation.origin(driver.iterate.x)
        self._solved = driver.iterate.norm <= driver.target

    def run(self, finder: Corrector, earlier: Verdict, doubt: Doubt | None) -> Verdict | None:
        """Return the verdict on the new x, or None if A has no null space."""
        driver, xtol, plain = self._driver, self._test.xtol, self._correctors.plain
        assured = self._shorten_by(finder)
        if not (assured or self._space.found or finder is plain):
            assured = self._shorten_by(plain)  # a copy of probed entries may lack A's null vectors
        if (found := self._space.found) and not assured:
            assured = self._solve_unscaled()
        if assured and not found:
            return None
        status, message, warning = earlier
        if assured and doubt and doubt.reason is Reason.ERROR and not self._seems_wrong():
            warning = ""  # the doubt was about a null vector
        if status.success and found:
            message = f"{messages.outcome(driver, not self._solved)} {warning}".rstrip()
        note = "" if assured else messages.not_least_norm(found)
        if found and not assured:
            driver.error_estimate, warning = None, f"{warning} {note}".lstrip()
        if xtol is not None and status.success and (driver.error_estimate or math.inf) > xtol:
            return Verdict(Status.STAGNATED, messages.missed_xtol(driver, note or "Raise xtol."))
        return Verdict(status, f"{message} {note}".rstrip(), warning)

    def _seems_wrong(self) -> bool:
        return (self._driver.error_estimate or 0.0) > self._test.error_tolerance

    def _shorten_by(self, corrector: Corrector) -> bool:
        """Tell whether x has the least norm now. If it would fit worse, it stays as it was."""
        driver, iterate, backend = self._driver, self._driver.iterate, self._backend
        tolerance = min(self._test.backward_tolerance, self._test.error_tolerance) / 10
        proved = self._test.error_tolerance / 3
        first, estimate, allowed = iterate.x, driver.error_estimate, 0.0
        source = NullVectors(corrector, driver)
        for left in reversed(range(_ROUNDS)):
            x = iterate.x
            with corrector.counting():
                assured = self._space.search(x - self._origin, source, tolerance, proved)
            if not self._space.found:
                break
            allowed = self._allowed() if x is first else allowed
            driver.move_to(self._origin + self._space.orthogonal(x - self._origin))
            shrunk = backend.norm(x) > _SHRUNK * backend.norm(iterate.x)
            doubtful = shrunk or iterate.norm > allowed or self._seems_wrong()
            if not (left and doubtful and self._correct(corrector) and assured):
                break
        if driver.error_estimate is not None:
            driver.error_estimate = max(driver.error_estimate, self._space.bound)
        return (iterate.x is first or self._keeps(allowed, first, estimate)) and assured

    def _solve_unscaled(self) -> bool:
        """Replace x by A⁺A x, from LSMR or dense factors, which never leave the range of Aᴴ."""
        driver, system, x = self._driver, self._driver.system, self._driver.iterate.x
        fallback = self._correctors.unscaled_fallback
        runner = self._correctors.plain.strategy.runner
        assert runner is not None
        most, costs = _UNSCALED * (driver.iterations + 10), runner.known.costs
        most = min(most, int(max(_PATIENCE, 3 * runner.ledger.total) / costs.step(16, 2)))
        if fallback is not None and not fallback.refusal:
            most = 1 if fallback.method else min(most, 1 + int(costs.dense / costs.step() / 4))
        allowed, rounding = self._allowed(), driver.iterate.rounding()
        with driver.allow(most) as steps:
            if not steps.left:
                return False
            b = system.A.apply(x - self._origin, system.image())
            inner = driver.auxiliary(b, rounding, steps)
            budget = Budget(most, most / 10)
            inner.after_step = [ProgressTest(inner, budget.grace, math.inf, lambda _: budget)]
            inner.attempt(LSMR(system))
            inner.after_step = []
            if fallback is not None:
                fallback.rescue(inner, None)
            steps.spent += inner.iterations
        if not (inner.attempts[-1].status is Status.CONVERGED or inner.at_floor):
            return False
        driver.move_to(self._origin + inner.balanced_x())
        if (estimate := driver.error_estimate) is not None:
            shrinkage = self._backend.norm(x) / (self._backend.norm(driver.iterate.x) or math.inf)
            driver.error_estimate = None if self._seems_wrong() else estimate * max(shrinkage, 1)
        return self._keeps(allowed, x, estimate)

    def _allowed(self) -> float:
        """Return the residual of an x that fits as well as the present one."""
        iterate, slack = self._driver.iterate, 1 + math.sqrt(self._backend.eps)
        return self._driver.target if self._solved else slack * iterate.norm + iterate.rounding()

    def _keeps(self, allowed: float, earlier: Vector, estimate: float | None) -> bool:
        """Tell whether x fits well enough. If not, go back to an earlier one."""
        if self._driver.iterate.norm <= allowed:
            return True
        self._driver.move_to(earlier)
        self._driver.error_estimate = estimate
        return False

    def _correct(self, corrector: Corrector) -> bool:
        """Remove the error that was negligible only beside the longer x, if that may be done."""
        driver, backend, strategy = self._driver, self._backend, corrector.strategy
        other_minimum = corrector.weights_rows and not self._solved
        if other_minimum or driver.steps_left() == 0 or not (strategy.dense or strategy.method):
            return False
        rtol = max(_REDUCTION * (1 if self._solved else driver.stopping.rtol), 10 * backend.eps)
        # Further steps with regularised factors would only magnify rounding in the null space.
        steps = 2 if strategy.factored else 2 * driver.iterations + 20
        correction = corrector.solve(driver, driver.iterate.r, rtol, 1, steps)
        driver.add(d := self._space.orthogonal(correction.d))
        size = backend.norm(d) / (backend.norm(driver.iterate.x) or math.inf)
        wrong = min(correction.inaccuracy, 1.0) if self._solved else 1.0
        driver.error_estimate = max(size * wrong, backend.eps)
        return correction.status not in (Status.STOPPED_BY_CALLBACK, Status.TIME_LIMIT)
