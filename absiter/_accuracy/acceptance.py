"""The test that an x has to pass, beside that of its residual."""

import enum
import math
from dataclasses import dataclass

import numpy as np

from .._driver import Driver
from .._types import Array
from .backward_error import BackwardError
from .magnitudes import UNEVEN, Magnitudes

# Multiples of rtol. An evenly scaled and fairly conditioned system meets them with its residual.
_BACKWARD_ERROR = 100
_ERROR = 3000


class Reason(enum.Enum):
    """Why x is not accepted yet."""

    RESIDUAL = enum.auto()  # the residual test fails
    EQUATIONS = enum.auto()  # some equations do not hold
    GRADIENT = enum.auto()  # some columns are not orthogonal to the residual
    ERROR = enum.auto()  # the estimate of the error is too large
    UNCONFIRMED = enum.auto()  # nothing is seen to be wrong, but A could hide it


@dataclass(frozen=True)
class Doubt:
    """A reason, the factor by which the residual should fall, and the rows or columns concerned."""

    reason: Reason
    reduction: float
    where: Array | None = None


class Acceptance:
    """The tolerances of one solve. A named method is held to `xtol` alone."""

    def __init__(self, magnitudes: Magnitudes, driver: Driver, automatic: bool) -> None:
        self._magnitudes, self._automatic, self._backend = (
            magnitudes,
            automatic,
            driver.system.backend,
        )
        self._rtol = driver.target / driver.equation.norm if driver.equation.norm else math.inf
        self._rtol = max(self._rtol, self._backend.eps)
        self.xtol = driver.stopping.xtol
        self.backward_tolerance = _BACKWARD_ERROR * self._rtol
        self.error_tolerance = _ERROR * self._rtol if automatic else math.inf
        if self.xtol is not None:
            self.error_tolerance = min(self.error_tolerance, self.xtol)

    def doubt(
        self,
        errors: BackwardError,
        least_squares: bool,
        estimate: float | None,
        confirmed: bool,
        strong: bool,
    ) -> Doubt | None:
        """Judge an x that meets the residual test.

        A small correction may have `confirmed` it, and a `strong` preconditioner found it.
        """
        magnitudes, tolerance, hidden = self._magnitudes, self.backward_tolerance, None
        if self._automatic and tolerance < 1 and not magnitudes.uniform:
            if least_squares:
                shares = errors.gradient_shares() if magnitudes.has_columns else np.zeros(0)
                if self._backend.largest(shares) > tolerance:
                    return Doubt(Reason.GRADIENT, self._rtol, shares > tolerance)
            elif not errors.within(tolerance):
                if (worst := self._backend.largest(errors.lenient)) > tolerance:
                    return Doubt(Reason.EQUATIONS, self._rtol / worst, errors.lenient > tolerance)
                hidden = errors.strict > tolerance
        if estimate is not None and estimate > self.error_tolerance:
            if (self.xtol is None or estimate <= self.xtol) and errors.within(errors.rounding):
                return None  # no method could do better
            return Doubt(Reason.ERROR, 0.1 * self.error_tolerance / estimate)
        if confirmed:
            return None
        if self.xtol is not None or hidden is not None:
            return Doubt(Reason.UNCONFIRMED, 1.0, hidden)
        # Sampling the sizes of an operator takes a few products, which a long solve can spare.
        spare = magnitudes.A.products > 50
        known = (magnitudes.exact or least_squares or spare) and not (
            strong and estimate is not None
        )
        if self._automatic and tolerance < 1 and known and magnitudes.unevenness >= UNEVEN:
            return Doubt(Reason.UNCONFIRMED, 1.0)
        return None
