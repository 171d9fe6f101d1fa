"""The decision, after each run, whether to stop and with which status."""

import math

from .._backend.caching import cached_property
from .._methods.base import Method, Traits
from .._operators.equation import Equation
from .._operators.probes import has_adjoint
from .._result import Status
from .diagnosis import Allow, Diagnosis, is_tall
from .iterate import Iterate
from .norms import Norms
from .stopping import Stopping

_PATIENCE = 3  # fruitless runs in a row
_AT_ONCE = (Status.STOPPED_BY_CALLBACK, Status.NON_FINITE)
UNSTABLE = (Status.BREAKDOWN, Status.DIVERGED)


def tolerance(stopping: Stopping, equation: Equation) -> float:
    """Return max(rtol‖b‖, atol) in balanced units."""
    relative = stopping.rtol * equation.norm if equation.norm else 0.0
    return max(relative, equation.balanced_norm(stopping.atol))


class ConvergenceTest:
    """Believes only recomputed residuals. A method's own values just say when to recompute."""

    def __init__(
        self,
        method: Method,
        traits: Traits,
        iterate: Iterate,
        equation: Equation,
        target: float,
        rtol: float,
        allow: Allow,
    ) -> None:
        self._allow = allow
        self._method, self._iterate, self._equation = method, iterate, equation
        self._system, self._backend, self._traits = method.system, method.backend, traits
        self.target = target
        self.slack = self._backend.eps ** (2 / 3)  # a smaller relative change is no change
        self._tall = is_tall(method)
        # A square system is called inconsistent only on much stronger evidence than rtol.
        self._optimal = rtol if self._tall else min(rtol, self.slack)
        self._unreachable = self._backend.eps * equation.norm / 100
        self._margin = 1.0
        self._fruitless = 0
        self._previous, self._record = iterate.norm, iterate.best_norm
        self._best_optimality = math.inf
        self.precision_exhausted = False

    @cached_property
    def _norms(self) -> Norms:
        return Norms(self._method, self._iterate)

    @cached_property
    def diagnosis(self) -> Diagnosis:
        """The questions that a failure raises."""
        facts = self._method, self._traits, self._iterate, self._equation, self._norms
        return Diagnosis(*facts, self._allow)

    @property
    def optimality(self) -> float:
        """‖Aᴴr‖ / (‖A‖‖r‖) as it was last measured."""
        return self._norms.optimality

    def triggers(self) -> tuple[float, float, float]:
        """Return the norm and the optimality that call for a check, and the norm to give up at.

        No recurrence keeps a meaning beyond a factor of eps from where it started.
        """
        start, eps = self._iterate.norm, self._backend.eps
        floor = max(self._margin * self.target, eps * start, min(self._unreachable, start / 10))
        return floor, max(self._margin * self._optimal, eps), self._iterate.initial_norm / eps

    def status(
        self, ending: Status | None, iterations: int, at_limit: bool, given_up: bool
    ) -> Status | None:
        """Return the status of the iterate just checked, or None to ask for another run.

        `ending` is what the run itself suggested, and None if it ended in its own time.
        """
        iterate = self._iterate
        if iterate.norm <= self.target:
            return Status.CONVERGED
        if not math.isfinite(iterate.norm):
            return Status.DIVERGED if ending is Status.DIVERGED else Status.NON_FINITE
        wanted = ending not in _AT_ONCE and (self._tall or not at_limit)
        measurable = wanted and self._follows_optimality()
        if measurable and self._norms.measure_optimality() <= self._optimal:
            if self._tall:
                return Status.LEAST_SQUARES
            if self.diagnosis.confirms_inconsistency(iterations):
                return Status.INCONSISTENT
            self._optimal = 0.0  # A is ill-conditioned, so a small gradient means nothing
        if given_up or ending in _AT_ONCE:
            return ending
        if at_limit:
            return Status.ITERATION_LIMIT
        if self._keep_going(ending):
            return None
        return ending if ending in UNSTABLE and not self.precision_exhausted else Status.STAGNATED

    def _follows_optimality(self) -> bool:
        if self._traits.least_squares:  # a Solver may have kept the plan from a Hermitian A
            return self._norms.two_sided is not None
        # A sweep with bounds comes to rest where the bounded gradient need not vanish.
        return self._tall and not self._traits.bounded and has_adjoint(self._system.A)

    def _keep_going(self, ending: Status | None) -> bool:
        iterate, claimed = self._iterate, ending is Status.CONVERGED
        flat = abs(iterate.norm - self._previous) <= self.slack * iterate.norm
        # Rounding has undone a method whose residual cannot rise, and it is not recovering.
        lost = self._traits.minimises == "residual" and self._system.M is None
        lost = lost and iterate.norm > max(2 * iterate.best_norm, self._previous / 2)
        self._previous = iterate.norm
        gain = 0.1 if claimed else self.slack  # after a false claim, noise must not pass for gain
        progress = min(iterate.norm, iterate.best_norm) < (1 - gain) * self._record
        self._record = min(iterate.norm, iterate.best_norm)
        if self._traits.least_squares and self.optimality < (1 - gain) * self._best_optimality:
            self._best_optimality, progress = self.optimality, True
        if iterate.norm < iterate.best_norm:
            iterate.keep_as_best()
        if claimed:
            self._margin *= 0.25 if self._traits.guesses_norm else 0.5

        if progress:
            self._fruitless, self.precision_exhausted = 0, False
        else:  # some residuals rise for a long time and then fall, so a rise alone is no stall
            self.precision_exhausted = iterate.best_norm <= self._rounding_level()
            stalled = flat or lost or claimed or self.precision_exhausted or ending in UNSTABLE
            self._fruitless += stalled
        if self._fruitless >= self._patience(claimed):
            return False
        if ending in UNSTABLE and iterate.norm > iterate.best_norm:
            if not self._traits.randomized:
                return False
            iterate.restore_best()
        return progress or ending not in UNSTABLE or self._traits.randomized

    def _patience(self, claimed: bool) -> int:
        """Return the fruitless runs in a row that end the attempt.

        A method that guesses its norm cuts its runs short until the margin has made up for the
        guess. Near the target, the rounding of any further run may fall on the right side of it.
        """
        if not self._traits.guesses_norm:
            return _PATIENCE
        near = self._iterate.best_norm <= 10 * self.target
        return 10 * _PATIENCE if near or (claimed and not self.precision_exhausted) else _PATIENCE

    def _rounding_level(self) -> float:
        """Estimate the residual that rounding the best x can leave, unless x has blown up."""
        level = self._iterate.rounding(of_best=True)
        return min(level, 0.1 * self._iterate.initial_norm) if level > self.target else 0.0
