"""The present x, with what is known for and against it."""

import math

from .._driver.correction import RefiningDriver
from .._result import Status
from .._types import Array, Vector
from .acceptance import Acceptance, Doubt, Reason
from .backward_error import BackwardError
from .corrector import Correction, Corrector
from .correctors import Correctors

UNDETERMINED = 1e-2  # if rounding alone moves x this far, A is singular to working precision


class Candidate:
    """The driver's x. Its estimate of the error stays with the driver, which reports it."""

    def __init__(self, correctors: Correctors, driver: RefiningDriver) -> None:
        self.correctors, self.driver, self._backend = correctors, driver, driver.system.backend
        self.automatic = correctors.plain.strategy.runner is not None
        self.test = Acceptance(correctors.magnitudes, driver, self.automatic)
        self.tall = driver.system.shape[0] > driver.system.shape[1]
        self.least_squares = False  # the equations cannot all hold
        self.confirmed = False  # the last correction was small
        self.moving: Array | None = None  # the unknowns that it changed most
        self.corrected = False  # a correction has been sought
        self.ending: Status | None = None  # of the last one, if it failed
        self._unsettled = math.inf  # the equations that the last polishing step set out to mend
        self.measure()

    def measure(self) -> None:
        """Look at x afresh."""
        iterate, b = self.driver.iterate, self.driver.equation.b
        self.errors = BackwardError(self.correctors.magnitudes, b, iterate.x, iterate.r)

    def move_to(self, x: Vector) -> None:
        """Take another x."""
        self.driver.move_to(x)
        self.measure()

    @property
    def meets_residual_test(self) -> bool:
        """Whether ‖b − Ax‖ is within the tolerance."""
        return self.driver.iterate.norm <= self.driver.target

    def doubt(self) -> Doubt | None:
        """Return the reason not to accept x, if there is one."""
        driver = self.driver
        if not self.meets_residual_test and not self.least_squares:
            return Doubt(Reason.RESIDUAL, 0.3 * driver.target / driver.iterate.norm)
        strong = self.correctors.plain.strategy.global_preconditioner
        estimate = driver.error_estimate
        return self.test.doubt(self.errors, self.least_squares, estimate, self.confirmed, strong)

    def needs_polish(self) -> bool:
        """Tell whether equations have been excused in units that cannot be trusted."""
        if not self.automatic or self.least_squares or self.correctors.magnitudes.uniform:
            return False
        return (
            not self.errors.within(self.test.backward_tolerance) and self.correctors.needs_scaling
        )

    def polish(self) -> Doubt | None:
        """Where no units can be trusted, excuse an equation only once correcting stops helping."""
        if not self.automatic or self.least_squares or not self.correctors.needs_scaling:
            return None
        tolerance = max(self.test.backward_tolerance / 10, self.errors.rounding)
        failing = self.errors.strict > tolerance
        _, count = self.correctors.magnitudes.marked(failing)
        if not 0 < count < 0.7 * self._unsettled:
            return None
        self._unsettled = count
        return Doubt(Reason.UNCONFIRMED, 0.1 * tolerance, failing)

    def relative_size(self, d: Vector) -> float:
        """Return ‖d‖ / ‖x‖."""
        length = self._backend.norm(self.driver.iterate.x)
        return max(self._backend.norm(d) / length, self._backend.eps) if length else math.inf

    def estimate_by(self, corrector: Corrector) -> None:
        """Estimate the error by one use of the factors, or of a good preconditioner."""
        driver, factored = self.driver, corrector.strategy.factored
        d = corrector.approximate(
            driver.iterate.r + self.errors.noise() if factored else driver.iterate.r
        )
        if d is not None and math.isfinite(size := self.relative_size(d)):
            driver.error_estimate = size
            trusted = corrector is not self.correctors.plain or self.correctors.trusts_factors
            self.confirmed = self.confirmed or (factored and trusted)

    def apply(self, correction: Correction) -> float:
        """Add a correction, and return its size in the user's units or in even ones, if greater."""
        driver, backend, d = self.driver, self._backend, correction.d
        driver.add(d)
        self.measure()
        inconsistent = correction.status is Status.LEAST_SQUARES
        if self.meets_residual_test and not inconsistent:
            self.least_squares = False
        elif self.tall and correction.status.success:
            self.least_squares = inconsistent and (
                self.least_squares or not self.meets_residual_test
            )
        size = largest = self.relative_size(d)
        if self.automatic and not self.correctors.magnitudes.uniform:
            scales = self.errors.column_scales
            length = backend.largest(abs(driver.iterate.x) / scales)
            largest = max(size, backend.largest(abs(d) / scales) / (length or math.inf))
        driver.error_estimate = max(size * correction.inaccuracy, backend.eps)
        self.confirmed = largest <= self.test.error_tolerance * (3 if self.test.xtol is None else 1)
        self.moving = abs(d) > 0.1 * backend.largest(d)
        return largest
