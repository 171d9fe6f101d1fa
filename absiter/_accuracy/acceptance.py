"""The test that an x has to pass."""

import enum
import math
from dataclasses import dataclass

import numpy as np

from .._driver import Driver
from .._structure.magnitudes import UNEVEN
from .._types import Array
from .candidate import Candidate, Evidence

# Multiples of rtol. An evenly scaled and fairly conditioned system meets them with its residual.
_BACKWARD_ERROR = 100
_ERROR = 3000
_FEW_DIGITS = 1e-3  # an error in least squares that rounding does not excuse


def error_tolerance(rtol: float, xtol: float | None) -> float:
    """Return the relative error that an automatic solve accepts."""
    return _ERROR * rtol if xtol is None else min(_ERROR * rtol, xtol)


class Reason(enum.Enum):
    """Why x is not accepted yet."""

    RESIDUAL = enum.auto()  # the residual test fails
    EQUATIONS = enum.auto()  # some equations do not hold
    GRADIENT = enum.auto()  # some columns are not orthogonal to the residual
    ERROR = enum.auto()  # the estimate of the error is too large
    UNCERTIFIED = enum.auto()  # a trial has failed to rule out errors that leave no residual
    UNCONFIRMED = enum.auto()  # nothing is seen to be wrong, but A could hide it


@dataclass(frozen=True)
class Doubt:
    """A reason, the factor by which the residual should fall, and the rows or columns concerned."""

    reason: Reason
    reduction: float
    where: Array | None = None


class Acceptance:
    """The tolerances of one solve. A named method is held to `xtol` alone."""

    estimates = True  # it goes by the error of x too

    def __init__(self, driver: Driver, automatic: bool) -> None:
        self.automatic = automatic
        self._backend, self._target = driver.system.backend, driver.target
        self._rtol = driver.target / driver.equation.norm if driver.equation.norm else math.inf
        self._rtol = max(self._rtol, self._backend.eps)
        self.xtol = driver.stopping.xtol
        self.backward_tolerance = _BACKWARD_ERROR * self._rtol
        self.error_tolerance = error_tolerance(self._rtol if automatic else math.inf, self.xtol)

    @property
    def can_doubt_error(self) -> bool:
        """Whether the tolerances ask for any correct digit."""
        return self.error_tolerance < 1

    def meets_residual_test(self, x: Candidate) -> bool:
        """Tell whether ‖b − Ax‖ is within the tolerance."""
        return x.norm <= self._target

    def doubt(self, x: Candidate, strong: bool) -> Doubt | None:
        """Return the reason not to accept x, which a `strong` preconditioner may have found."""
        errors, tolerance, hidden = x.errors, self.backward_tolerance, None
        if not self.meets_residual_test(x) and not x.least_squares:
            left = self._backend.norm(np.where(errors.lenient > errors.rounding, errors.r, 0))
            if not (self.automatic and left <= self._target):  # the rest is rounding
                goal = max(self._target, self._backend.eps * self._backend.largest(errors.b))
                return Doubt(Reason.RESIDUAL, 0.3 * goal / x.norm)
        magnitudes = errors.magnitudes
        if self.automatic and tolerance < 1 and not magnitudes.uniform:
            if x.least_squares:
                shares = errors.gradient_shares if magnitudes.has_adjoint else np.zeros(0)
                if self._backend.largest(shares) > tolerance:
                    return Doubt(Reason.GRADIENT, self._rtol, shares > tolerance)
            elif not errors.within(tolerance):
                if (worst := self._backend.largest(errors.lenient)) > tolerance:
                    return Doubt(Reason.EQUATIONS, self._rtol / worst, errors.lenient > tolerance)
                hidden = errors.strict > tolerance
        if x.estimate is not None and x.estimate > self.error_tolerance:
            if (self.xtol is None or x.estimate <= self.xtol) and self._is_best_possible(x):
                return None
            return Doubt(Reason.ERROR, 0.1 * self.error_tolerance / x.estimate)
        if x.evidence is Evidence.LACKING and not self._is_best_possible(x):
            return Doubt(Reason.UNCERTIFIED, self._backend.eps / self._rtol)
        if x.confirmed:
            return None
        if self.xtol is not None or hidden is not None:
            return Doubt(Reason.UNCONFIRMED, 1.0, hidden)
        if not (self.automatic and tolerance < 1):
            return None
        if x.least_squares and strong:  # a trial then shows nothing of the small singular values
            return Doubt(Reason.UNCONFIRMED, 1.0)
        # Sampling the sizes of an operator takes a few products, which a long solve can spare.
        known = magnitudes.exact or x.least_squares or magnitudes.A.products > 50
        if known and not (strong and x.estimate is not None) and magnitudes.unevenness >= UNEVEN:
            return Doubt(Reason.UNCONFIRMED, 1.0)
        return None

    def _is_best_possible(self, x: Candidate) -> bool:
        """Tell whether x is backward stable, so that no method could do better."""
        errors = x.errors
        if not x.least_squares:
            return errors.at_floor
        # Heavy rows leave so much rounding in the gradient that it may hide all the others.
        determined = x.estimate is None or x.estimate <= _FEW_DIGITS
        if x.evidence is Evidence.COMPLETE and x.confirmed:
            return determined
        if not (determined and errors.magnitudes.has_adjoint):
            return False
        return self._backend.largest(errors.gradient_shares) <= errors.rounding
