"""The decision, after each run, whether to stop and with which status."""

import math

from .._backend.caching import cached_property
from .._iterative.method import Method
from .._operators.equation import Equation
from .._operators.probes import has_adjoint, norm_from_below, typical_norm
from .._result import Status
from .iterate import Iterate
from .stopping import Stopping

_PATIENCE = 3  # fruitless runs in a row
_AT_ONCE = (Status.STOPPED_BY_CALLBACK, Status.NON_FINITE)
SETBACKS = (Status.BREAKDOWN, Status.DIVERGED)


def tolerance(stopping: Stopping, equation: Equation) -> float:
    """Return max(rtol‖b‖, atol) in balanced units."""
    relative = stopping.rtol * equation.norm if equation.norm else 0.0
    return max(relative, equation.balanced_norm(stopping.atol))


class Judge:
    """Believes only recomputed residuals. A method's own values just say when to recompute."""

    def __init__(
        self, method: Method, iterate: Iterate, equation: Equation, stopping: Stopping
    ) -> None:
        self._method, self._iterate = method, iterate
        self._system, self._backend = method.system, method.backend
        self.target = tolerance(stopping, equation)
        self.slack = self._backend.eps ** (2 / 3)  # a smaller relative change is no change
        self._tall = method.modified or self._system.shape[0] > self._system.shape[1]
        # A square system is called inconsistent only on much stronger evidence than rtol.
        self._optimal = stopping.rtol if self._tall else min(stopping.rtol, self.slack)
        self._unreachable = self._backend.eps * equation.norm / 100
        self._margin = 1.0
        self._fruitless = 0
        self._previous, self._record = iterate.norm, iterate.best_norm
        self.optimality = self._best_optimality = math.inf
        self.precision_exhausted = False

    def triggers(self) -> tuple[float, float, float]:
        """Return the norm and the optimality that call for a check, and the norm to give up at.

        No recurrence keeps a meaning beyond a factor of eps from where it started.
        """
        start, eps = self._iterate.norm, self._backend.eps
        floor = max(self._margin * self.target, eps * start, min(self._unreachable, start / 10))
        return floor, max(self._margin * self._optimal, eps), self._iterate.initial_norm / eps

    def verdict(self, ending: Status | None, at_limit: bool, given_up: bool) -> Status | None:
        """Judge the iterate just checked; None asks for another run.

        `ending` is what the run itself suggested, and None if it ended in its own time.
        """
        iterate = self._iterate
        if iterate.norm <= self.target:
            return Status.CONVERGED
        if not math.isfinite(iterate.norm):
            return Status.DIVERGED if ending is Status.DIVERGED else Status.NON_FINITE
        wanted = ending not in _AT_ONCE and (self._tall or not at_limit)
        measurable = wanted and self._follows_optimality()
        if measurable and self._measure_optimality() <= self._optimal:
            return Status.LEAST_SQUARES if self._tall else Status.INCONSISTENT
        if given_up or ending in _AT_ONCE:
            return ending
        if at_limit:
            return Status.ITERATION_LIMIT
        if self._keep_going(ending):
            return None
        return ending if ending in SETBACKS and not self.precision_exhausted else Status.STAGNATED

    def inconsistent(self) -> bool:
        """After a method has stalled, tell whether that is because no x does better."""
        if (
            self.precision_exhausted
            or self._tall
            or self._method.bounded
            or not has_adjoint(self._system.A)
        ):
            return False
        return self._measure_optimality() <= math.sqrt(self._backend.eps)

    def _follows_optimality(self) -> bool:
        if self._method.least_squares:
            return True
        # A sweep with bounds comes to rest where the bounded gradient need not vanish.
        return self._tall and not self._method.bounded and has_adjoint(self._system.A)

    def _keep_going(self, ending: Status | None) -> bool:
        iterate, claimed = self._iterate, ending is Status.CONVERGED
        flat = abs(iterate.norm - self._previous) <= self.slack * iterate.norm
        self._previous = iterate.norm
        gain = 0.1 if claimed else self.slack  # after a false claim, noise must not pass for gain
        progress = min(iterate.norm, iterate.best_norm) < (1 - gain) * self._record
        self._record = min(iterate.norm, iterate.best_norm)
        if self._method.least_squares and self.optimality < (1 - gain) * self._best_optimality:
            self._best_optimality, progress = self.optimality, True
        if iterate.norm < iterate.best_norm:
            iterate.keep_as_best()
        if claimed:
            self._margin *= 0.5

        if progress:
            self._fruitless, self.precision_exhausted = 0, False
        else:  # some residuals rise for a long time and then fall, so a rise alone is no stall
            self.precision_exhausted = iterate.best_norm <= self._rounding_level()
            self._fruitless += flat or claimed or self.precision_exhausted or ending in SETBACKS
        if self._fruitless >= _PATIENCE:
            return False
        if ending in SETBACKS and iterate.norm > iterate.best_norm:
            if not self._method.varies:
                return False
            iterate.restore_best()
        return progress or ending not in SETBACKS or self._method.varies

    def _rounding_level(self) -> float:
        """Estimate the residual that rounding the best x can leave, unless x has blown up."""
        level = 10 * self._backend.eps * self._typical_norm * self._iterate.best_length()
        return min(level, 0.1 * self._iterate.initial_norm) if level > self.target else 0.0

    def _measure_optimality(self) -> float:
        """Recompute ‖Aᴴr‖ / (‖A‖‖r‖), erring on the high side."""
        gradient = self._system.A.adjoint(self._iterate.r, self._system.vector())
        penalty = self._method.restrict_gradient(gradient, self._iterate.x)
        size, norm = self._backend.norm(gradient), math.hypot(self._iterate.norm, penalty)
        self.optimality = size and size / max(self._norm_from_below * norm, 1e-300)
        return self.optimality

    @cached_property
    def _typical_norm(self) -> float:
        return typical_norm(self._system.A)

    @cached_property
    def _norm_from_below(self) -> float:
        return norm_from_below(self._system.A)
