"""An x, with what is known for and against it."""

import enum
import math
from dataclasses import dataclass, replace

from .._driver import Driver
from .._structure.backward_error import BackwardError
from .._structure.magnitudes import Magnitudes
from .._types import Array, Vector


class Evidence(enum.Enum):
    """What is known of errors that leave almost no trace in the residual."""

    UNSOUGHT = enum.auto()
    TOO_DEAR = enum.auto()  # only the cheapest signs of them have been looked for
    COMPLETE = enum.auto()  # the estimate covers them
    SINGULAR = enum.auto()  # the only such errors are null vectors, to working precision
    LACKING = enum.auto()  # they have been looked for, and could not be ruled out


@dataclass(frozen=True)
class Candidate:
    """A check or a correction returns a new one, so an earlier one can always be gone back to."""

    errors: BackwardError
    norm: float  # of the residual
    estimate: float | None = None  # of the relative error
    least_squares: bool = False  # the equations cannot all hold
    confirmed: bool = False  # the last correction was small
    moving: Array | None = None  # the unknowns that it changed most
    evidence: Evidence = Evidence.UNSOUGHT
    # The residual that the last correction left. It is free of the rounding in A x, which hides
    # the gradient along small singular vectors but does x little harm.
    remainder: Vector | None = None

    @classmethod
    def of(cls, driver: Driver, magnitudes: Magnitudes, least_squares: bool = False) -> "Candidate":
        """Return the driver's x, whose residual has to be up to date."""
        iterate = driver.iterate
        errors = BackwardError(magnitudes, driver.equation.b, iterate.x, iterate.r)
        return cls(errors, iterate.norm, driver.error_estimate, least_squares)

    def relative_size(self, d: Vector) -> float:
        """Return ‖d‖ / ‖x‖."""
        backend = self.errors.backend
        length = backend.norm(self.errors.x)
        return max(backend.norm(d) / length, backend.eps) if length else math.inf

    def with_error(self, least: float, evidence: Evidence) -> "Candidate":
        """Return it with an estimate that is at least this."""
        least = max(least, self.estimate or 0.0, self.errors.backend.eps)
        return replace(self, estimate=least, evidence=evidence)
