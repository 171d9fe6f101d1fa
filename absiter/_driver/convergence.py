"""The decision, after each run, whether to stop and with which status."""

import math

from .._backend.caching import cached_property
from .._methods.base import Method
from .._operators import Operator
from .._operators.equation import Equation
from .._operators.hermitian import with_adjoint
from .._operators.probes import has_adjoint, norm_from_below, null_level, rounding_of, typical_norm
from .._result import Status
from .consistency import examine, least_squares
from .iterate import Iterate
from .stopping import Stopping

_PATIENCE = 3  # fruitless runs in a row
_NOISE = 0.1  # rounding alone leaves a residual with a larger ‖Aᴴr‖ / (‖A‖‖r‖)
_CHEAP = 5_000_000  # unknowns times steps
_AT_ONCE = (Status.STOPPED_BY_CALLBACK, Status.NON_FINITE)
SETBACKS = (Status.BREAKDOWN, Status.DIVERGED)


def tolerance(stopping: Stopping, equation: Equation) -> float:
    """Return max(rtol‖b‖, atol) in balanced units."""
    relative = stopping.rtol * equation.norm if equation.norm else 0.0
    return max(relative, equation.balanced_norm(stopping.atol))


class ConvergenceTest:
    """Believes only recomputed residuals. A method's own values just say when to recompute."""

    def __init__(
        self, method: Method, iterate: Iterate, equation: Equation, stopping: Stopping
    ) -> None:
        self._method, self._iterate, self._equation = method, iterate, equation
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
        self.iterations = 0  # of this attempt, which bound the effort of examining the equations
        # An examination has no preconditioner, and may not keep up with such a method.
        self._outruns = method.least_squares and method.M is not None
        self._consistent = False  # as an examination has shown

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
            if self._tall:
                return Status.LEAST_SQUARES
            if self._confirms_inconsistency():
                return Status.INCONSISTENT
            self._optimal = 0.0  # A is ill-conditioned, so a small gradient means nothing
        if given_up or ending in _AT_ONCE:
            return ending
        if at_limit:
            return Status.ITERATION_LIMIT
        if self._keep_going(ending):
            return None
        return ending if ending in SETBACKS and not self.precision_exhausted else Status.STAGNATED

    def _effort(self) -> int:
        """Return the steps that an examination may take: the method's twice, or a cheap number."""
        n = max(self._system.shape)
        return max(2 * self.iterations, min(20 * n, 100 if self._outruns else 1000, _CHEAP // n))

    def _confirms_inconsistency(self) -> bool:
        """Tell whether a least-squares method's small gradient means that there is no solution."""
        method, iterate = self._method, self._iterate
        if not method.iterates:  # a factorisation has decided on the rank
            return True
        if self._consistent:
            return False
        A = self._two_sided or self._system.A
        found = examine(A, self._equation, iterate.x, iterate.r, self._effort())
        self._consistent = found.inconsistent is False
        if found.inconsistent is None:
            return self._outruns and found.optimality <= math.sqrt(self._backend.eps)
        return found.inconsistent

    def inconsistent(self) -> bool:
        """After a failure, tell whether no x does better. If so, leave a least-squares solution."""
        iterate, equation = self._iterate, self._equation
        if self._consistent or self._tall or self._method.bounded or (A := self._two_sided) is None:
            return False
        if iterate.underflows or iterate.norm <= 1e3 * self._backend.eps * equation.norm:
            return False
        iterate.check()
        if self._outruns:
            small = self._measure_optimality() <= math.sqrt(self._backend.eps)
            return small and not self.precision_exhausted and self._confirms_inconsistency()
        x, r = iterate.x.copy(), iterate.r.copy()
        grown = self._x_is_null()
        if self._measure_optimality() > math.sqrt(self._backend.eps) or grown:
            if self.precision_exhausted and not grown and self.optimality > _NOISE:
                return False
            x[:] = equation.origin(x)
            A.residual(equation.b, x, r)
        found = least_squares(A, self._norm_from_below, equation, x, r, self.target, self._effort())
        self._consistent = found.inconsistent is False
        if found.inconsistent:
            iterate.x[:] = x
            iterate.check()
        return bool(found.inconsistent)

    def _x_is_null(self) -> bool:
        """Tell whether x has grown along a vector that A all but annihilates."""
        image, length = (
            self._equation.norm + self._iterate.norm,
            self._backend.norm(self._iterate.x),
        )
        return image < max(100 * self._backend.eps, 1e-8) * self._typical_norm * length

    def nearly_singular(self) -> bool:
        """After an unexplained failure, tell whether x or r is all but a null vector."""
        if self._consistent or self._tall or self._method.bounded:
            return False
        if self._x_is_null():
            return True
        A, iterate = self._system.A, self._iterate
        iterate.check()
        if self._two_sided is not None:
            return self._measure_optimality() <= null_level(self._backend.eps)
        if A.extent[0] != A.extent[1]:
            return False
        image = self._backend.norm(A.apply(iterate.r, self._system.image()))
        return image <= null_level(self._backend.eps) * self._typical_norm * iterate.norm

    def operator_rounding(self) -> float:
        """Return the rounding of a function that computes too coarsely for the target, or 0."""
        A = self._system.A
        if A.matrix is not None or not 1e3 * self._backend.eps < (error := rounding_of(A)) < 1e-2:
            return 0.0
        level = 10 * error * self._typical_norm * self._backend.norm(self._iterate.x)
        return error if self._iterate.norm <= level else 0.0

    def _follows_optimality(self) -> bool:
        if self._method.least_squares:
            return True
        # A sweep with bounds comes to rest where the bounded gradient need not vanish.
        return self._tall and not self._method.bounded and has_adjoint(self._system.A)

    def _keep_going(self, ending: Status | None) -> bool:
        iterate, claimed = self._iterate, ending is Status.CONVERGED
        flat = abs(iterate.norm - self._previous) <= self.slack * iterate.norm
        # Rounding has undone a method whose residual cannot rise, and it is not recovering.
        lost = self._method.minimises == "residual" and self._method.M is None
        lost = lost and iterate.norm > max(2 * iterate.best_norm, self._previous / 2)
        self._previous = iterate.norm
        gain = 0.1 if claimed else self.slack  # after a false claim, noise must not pass for gain
        progress = min(iterate.norm, iterate.best_norm) < (1 - gain) * self._record
        self._record = min(iterate.norm, iterate.best_norm)
        if self._method.least_squares and self.optimality < (1 - gain) * self._best_optimality:
            self._best_optimality, progress = self.optimality, True
        if iterate.norm < iterate.best_norm:
            iterate.keep_as_best()
        if claimed:
            self._margin *= 0.25 if self._method.guesses_norm else 0.5

        if progress:
            self._fruitless, self.precision_exhausted = 0, False
        else:  # some residuals rise for a long time and then fall, so a rise alone is no stall
            self.precision_exhausted = iterate.best_norm <= self._rounding_level()
            stalled = flat or lost or claimed or self.precision_exhausted or ending in SETBACKS
            self._fruitless += stalled
        if self._fruitless >= self._patience(claimed):
            return False
        if ending in SETBACKS and iterate.norm > iterate.best_norm:
            if not self._method.varies:
                return False
            iterate.restore_best()
        return progress or ending not in SETBACKS or self._method.varies

    def _patience(self, claimed: bool) -> int:
        """Return the fruitless runs in a row that end the attempt.

        A method that guesses its norm cuts its runs short until the margin has made up for the
        guess. Near the target, the rounding of any further run may fall on the right side of it.
        """
        if not self._method.guesses_norm:
            return _PATIENCE
        near = self._iterate.best_norm <= 10 * self.target
        return 10 * _PATIENCE if near or (claimed and not self.precision_exhausted) else _PATIENCE

    def _rounding_level(self) -> float:
        """Estimate the residual that rounding the best x can leave, unless x has blown up."""
        level = 10 * self._backend.eps * self._typical_norm * self._iterate.best_length()
        return min(level, 0.1 * self._iterate.initial_norm) if level > self.target else 0.0

    def _measure_optimality(self) -> float:
        """Recompute ‖Aᴴr‖ / (‖A‖‖r‖), erring on the high side."""
        gradient = (self._two_sided or self._system.A).adjoint(
            self._iterate.r, self._system.vector()
        )
        penalty = self._method.restrict_gradient(gradient, self._iterate.x)
        size, norm = self._backend.norm(gradient), math.hypot(self._iterate.norm, penalty)
        self.optimality = size and size / max(self._norm_from_below * norm, 1e-300)
        return self.optimality

    @cached_property
    def _typical_norm(self) -> float:
        return typical_norm(self._system.A)

    @cached_property
    def _norm_from_below(self) -> float:
        return norm_from_below(self._two_sided or self._system.A)

    @cached_property
    def _two_sided(self) -> Operator | None:
        return with_adjoint(self._system.A) or self._method.stored_copy
