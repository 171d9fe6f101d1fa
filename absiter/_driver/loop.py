"""The iteration loop."""

import contextlib
import math
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from .._methods.base import Breakdown, Context, Method, NonFinite, Traits
from .._operators import System
from .._operators.deadline import OutOfTime
from .._operators.equation import Equation
from .._result import Attempt, Result, Status
from .._types import Vector
from .aftermath import Aftermath, recover
from .allowance import Allowance
from .convergence import UNSTABLE, ConvergenceTest, tolerance
from .drift import RISE, DriftWatch
from .iterate import Iterate
from .messages import Facts, converged, describe
from .stopping import UNLIMITED, Stopping

Observer = Callable[["Driver"], object]  # may raise StopIteration

_LEAST = (Status.LEAST_SQUARES, Status.INCONSISTENT)  # they claim that no residual is smaller


class GiveUp(Exception):
    """Raised by an observer to end the attempt with a status, and a cause for the message."""

    def __init__(self, status: Status, cause: str = "") -> None:
        self.status, self.cause = status, cause


_INTERRUPTIONS = (StopIteration, GiveUp, OutOfTime)


class Driver:
    """Solves for one right-hand side, with one method or with several in turn.

    It expects NumPy's floating-point warnings to be off: overflow and NaN end in a status.
    """

    explains = True  # a caller that shows no message may turn them off
    diagnoses = True  # and one that only wants x need not know why it failed

    def __init__(
        self,
        system: System,
        b: Vector,
        x0: Vector | None,
        stopping: Stopping,
        reported: int = 0,
        firm: bool = False,
    ) -> None:
        """Start from x0. `reported` counts the products with A that earlier results have shown.

        With `firm`, x0 is never replaced by zero, which may be out of bounds.
        """
        self.system, self.stopping = system, stopping
        self._reported = reported
        self.equation = Equation(system, b, x0)
        self.iterate = Iterate(system, self.equation, x0, firm)
        self.target = tolerance(stopping, self.equation)
        self.history = [self.iterate.norm]
        self.attempts: list[Attempt] = []
        self.runs = self.run_start = 0  # the last began after so many iterations
        self.checking_steps = 0  # those of checks and diagnoses, which are no iterations
        self.error_estimate: float | None = None  # of ‖x − x*‖ / ‖x*‖
        self.at_floor = False  # the last attempt has failed only for want of precision
        self.remark = ""  # added to the last message
        self.after_step: Sequence[Observer] = ()
        self.before_run: Sequence[Observer] = ()
        self.after_run: Sequence[Observer] = ()
        self._x0 = x0
        self._running = self.given_up = self._again = self._near_null = False
        self._least = math.inf  # of the norms in a run that drifted
        self._cause = ""

    @property
    def iterations(self) -> int:
        """The iterations of all attempts so far."""
        return len(self.history) - 1

    @property
    def matvecs(self) -> int:
        """The products with A and Aᴴ so far."""
        return self.system.A.products - self._reported

    def current_x(self) -> Vector:
        """Return a copy of the iterate, in the user's units."""
        x = self.iterate.x.copy()
        if self._running:
            self.method.complete(x)
        return self.equation.user_x(x) if self.equation.x_exponent else x

    def balanced_x(self) -> Vector:
        """Return a copy of the iterate that solves for b with A's gain included."""
        gain = self.system.A.gain
        return self.current_x() if gain == 1 else self.current_x() / gain

    def improve_start(self, step: Callable[[Vector, Vector], None]) -> None:
        """Let a step change x in place, given r, before any attempt. It is undone if it loses."""
        iterate = self.iterate
        step(iterate.x, iterate.r)
        iterate.check()
        if iterate.norm < iterate.best_norm:
            iterate.keep_as_best()
        else:
            iterate.restore_best()
        self.history[0] = iterate.norm

    def attempt(
        self,
        method: Method,
        *,
        least_squares: bool = False,
        compiled_loops: bool = True,
        examine: bool = True,
    ) -> Status:
        """Go on from the present x with a method, until it succeeds or has to be given up.

        `least_squares` says that M makes the method tend to a least-squares solution. Compiled
        loops gain nothing for a caller that always observes every step. Without `examine`, no
        steps are spent on asking whether a failure is due to inconsistent equations.
        """
        traits = method.traits.as_least_squares() if least_squares else method.traits
        self.method, iterate, stopping = method, self.iterate, self.stopping
        history, first, products = self.history, len(self.history) - 1, 0
        left = self.steps_left()
        last = first + (method.default_iterations() if left is None else left)
        self.given_up, self._cause, self.at_floor = False, "", False
        if self.attempts:
            products = sum(attempt.matvecs for attempt in self.attempts)
            iterate.resume(self._again, self._x0)
            self._again = False
        record = iterate.best_norm if self.attempts else math.inf
        test = ConvergenceTest(
            method, traits, iterate, self.equation, self.target, stopping.rtol, self.allow
        )

        status = Status.ITERATION_LIMIT if traits.iterates and self._spent(last) else None
        if iterate.norm <= self.target:
            status = Status.CONVERGED
        while status is None:
            self._near_null = False
            if (ending := self._notify(self.before_run) if self.before_run else None) is None:
                ending = self._run(test, traits, last, compiled_loops)
                method.finish(iterate.x)
            if ending in UNSTABLE or self._near_null:
                iterate.review_mark()
            iterate.check()
            if len(history) > 1:
                history[-1] = iterate.norm
            if self.after_run:
                ending = self._notify(self.after_run) or ending
            if iterate.drift is not None and not iterate.norm <= self.target:
                status = self._after_drift(method, len(history) - 1 - first)
                break
            if (left := self.steps_left()) is not None:
                last = len(history) - 1 + left
            at_limit = traits.iterates and self._spent(last)
            status = test.status(ending, len(history) - 1 - first, at_limit, self.given_up)
        iterations = len(history) - 1 - first
        aftermath = Aftermath(method, iterate, stopping, iterations, not self.attempts)
        if not status.success and (iterate.drift is None or status is Status.DIVERGED):
            examine = examine and self.diagnoses and not self.given_up
            status = aftermath.of_failure(status, test, self.target, examine)
        if status in _LEAST and aftermath.is_beaten(record):
            iterate.restore_best()
            status, test.precision_exhausted = Status.STAGNATED, record <= iterate.rounding()
        history[-1] = iterate.norm
        self._estimate_error(first, status)
        self.attempts.append(
            Attempt(
                method.name,
                method.m,
                None if method.M is None else method.M.name,
                status,
                self._message(status, iterations, test) if self.explains else "",
                iterations,
                self.matvecs - products,  # with those that the message took
                self.equation.user_norm(iterate.norm),
            )
        )
        return status

    def steps_left(self) -> int | None:
        """Return what remains of the limit on iterations, if there is one."""
        if (limit := self.stopping.maxiter) is None:
            return None
        return max(limit - self.iterations - self.stopping.strict * self.checking_steps, 0)

    @contextlib.contextmanager
    def allow(self, steps: int) -> Iterator[Allowance]:
        """Lend a check up to so many steps, within the user's limits."""
        left = self.steps_left() if self.stopping.strict else None
        allowance = Allowance(min(steps, UNLIMITED if left is None else left), self.time_left)
        yield allowance
        self.checking_steps += allowance.spent

    def auxiliary(
        self, b: Vector, goal: float, steps: Allowance, system: System | None = None
    ) -> "Driver":
        """Return a driver for a check, which solves for another b to a norm, and says nothing."""
        system = system or self.system
        stopping = Stopping(0.0, goal, steps.left, deadline=self.stopping.deadline)
        inner = Driver(system, b, None, stopping, system.A.products)
        inner.explains = inner.diagnoses = False
        return inner

    def _spent(self, last: int) -> bool:
        return len(self.history) > last or self.runs == self.stopping.maxruns

    def _message(self, status: Status, iterations: int, test: ConvergenceTest) -> str:
        unit = self.equation.norm or 1.0
        if status is Status.CONVERGED:
            return converged(self.method, iterations, self.iterations, self.iterate.norm / unit)
        facts = Facts(
            status,
            iterations,
            self.iterations,
            self.iterate.norm / unit,
            self.target / unit,
            test.optimality,
            test.precision_exhausted,
            self._cause,
            self.given_up,
            self.iterate.underflows,
        )
        return describe(self.method, facts, test.diagnosis)

    def _estimate_error(self, first: int, status: Status) -> None:
        """Take the method's own estimate, if it has one, for the steps since `first`."""
        self.error_estimate, backend = None, self.system.backend
        if status is Status.INCONSISTENT or self.iterate.drift is not None or not self.explains:
            return
        if self.method.estimates_error and len(self.history) - 1 > first:
            error = self.method.error_norm(self.history[first:], self.equation)
            if error < math.inf and (length := backend.norm(self.iterate.x)):
                self.error_estimate = max(error / length, backend.eps)

    def _run(
        self, test: ConvergenceTest, traits: Traits, last: int, compiled_loops: bool
    ) -> Status | None:
        """Take steps until the true residual is wanted, and return what the run suggests."""
        method, iterate, history = self.method, self.iterate, self.history
        observers = self.after_step
        if self.stopping.deadline < math.inf:
            observers = [*observers, self._check_deadline]
        floor, optimal, ceiling = test.triggers()
        batch = 1 if observers else last + 1 - len(history)
        context = Context(self.equation, floor, ceiling, batch, compiled_loops)
        taken, stall_steps = len(history), traits.stall_steps
        earlier, due = iterate.norm, taken + stall_steps
        milestone = iterate.norm / 30 if traits.randomized else 0.0
        least, watch = iterate.norm, None
        self.runs, self.run_start = self.runs + 1, taken - 1
        self._running = True
        try:
            for norm in method.steps(iterate.x, iterate.r, context):
                history.append(norm)
                if not norm < ceiling:
                    return Status.DIVERGED if math.isfinite(norm) else Status.NON_FINITE
                try:
                    for observer in observers:
                        observer(self)
                except _INTERRUPTIONS as interruption:
                    return self._status_after(interruption)
                if norm <= floor or method.optimality <= optimal:
                    return Status.CONVERGED
                if len(history) > last:
                    return Status.ITERATION_LIMIT
                if norm < least:
                    least = norm
                elif norm > RISE * least:
                    watch = watch or DriftWatch(self.system.A)
                    if watch.has_drifted(iterate.x, len(history), norm, least):
                        iterate.drift, self._least = iterate.x.copy(), least
                        return Status.DIVERGED
                if norm < milestone:
                    iterate.mark()
                    milestone = norm / 30
                if method.near_null:
                    iterate.mark()
                    self._near_null = True
                if stall_steps and len(history) == due:
                    if norm >= (1 - max(test.slack, traits.least_gain)) * earlier:
                        return None
                    earlier, due = norm, due + stall_steps
            return None if len(history) > taken else Status.CONVERGED  # it found nothing to do
        except Breakdown as breakdown:
            self._cause = str(breakdown)
            return Status.BREAKDOWN
        except NonFinite:
            return Status.NON_FINITE
        finally:
            self._running = False

    def _notify(self, observers: Sequence[Observer]) -> Status | None:
        try:
            for observer in observers:
                observer(self)
        except _INTERRUPTIONS as interruption:
            return self._status_after(interruption)
        return None

    def _status_after(self, interruption: Exception) -> Status:
        if isinstance(interruption, GiveUp):
            self._cause, self.given_up = interruption.cause, True
            return interruption.status
        late = isinstance(interruption, OutOfTime)
        return Status.TIME_LIMIT if late else Status.STOPPED_BY_CALLBACK

    def _check_deadline(self, driver: "Driver") -> None:
        if self.time_left() <= 0:
            raise GiveUp(Status.TIME_LIMIT)

    def time_left(self) -> float:
        """Return the seconds until the deadline."""
        deadline = self.stopping.deadline
        return (
            deadline
            if deadline == math.inf
            else self.system.backend.least(deadline - time.monotonic())
        )

    def start_again(self) -> None:
        """Let the next attempt start from x0. The best x so far is still there to fall back on."""
        self._again = True

    def end_at_floor(self, estimate: float | None) -> None:
        """Note that the last attempt has done all that the precision allows."""
        self.at_floor, self.error_estimate = True, estimate
        self.attempts[-1] = replace(self.attempts[-1], status=Status.STAGNATED)

    def discard(self, cause: str) -> None:
        """Go back to x0 for good, since the last attempt's x has no meaning."""
        self.iterate.start_over(self._x0)
        self.history[-1], self.error_estimate, last = self.iterate.norm, None, self.attempts[-1]
        norm = self.equation.user_norm(self.iterate.norm)
        message = f"{last.method} diverged, and its x was discarded: {cause}."
        self.attempts[-1] = replace(
            last, status=Status.DIVERGED, message=message, residual_norm=norm
        )

    def run_out_of_time(self) -> None:
        """End the solve, since a set-up could not be finished by the deadline."""
        where = f"at a relative residual of {self.iterate.norm / (self.equation.norm or 1.0):.2e}"
        message = f"The time limit left no room for a set-up, {where}. Raise time_limit."
        last = self.attempts[-1] if self.attempts else None
        name, norm = last.method if last else "auto", self.equation.user_norm(self.iterate.norm)
        self.attempts.append(Attempt(name, None, None, Status.TIME_LIMIT, message, 0, 0, norm))

    def record_failed_setup(self, method: str, preconditioner: str, cause: str) -> None:
        """Note a plan that could not be tried."""
        message = f"The set-up failed: {cause}."
        failed = Attempt(method, None, preconditioner, Status.BREAKDOWN, message, 0, 0, math.nan)
        self.attempts.append(failed)

    def _after_drift(self, method: Method, iterations: int) -> Status:
        """Return to the least residual of the run, and seek a least-squares solution from there."""
        self.iterate.restore_best()
        if not self.diagnoses:
            return Status.DIVERGED
        with self.allow(10 * iterations) as steps:

            def solve(b: Vector, goal: float) -> Iterate:
                inner = self.auxiliary(b.copy(), goal, steps)
                inner.attempt(method)
                steps.spent += inner.iterations
                inner.iterate.x = inner.balanced_x()
                inner.iterate.norm = inner.equation.user_norm(inner.iterate.norm)
                return inner.iterate

            return recover(self.system.A, self.iterate, self._least, self.target, solve)

    def result(self, count: int | None = None) -> Result:
        """Report the last attempt. `count` is the failure's info, if not the iterations."""
        final, equation, iterations, info = self.attempts[-1], self.equation, self.iterations, 0
        if math.isnan(final.residual_norm):
            tried = (each for each in reversed(self.attempts) if not math.isnan(each.residual_norm))
            final = next(tried, final)
        if not final.status.success:
            failure = max(iterations if count is None else count, 1)
            info = -1 if final.status is Status.BREAKDOWN else failure
        residuals = np.array(self.history)
        return Result(
            equation.user_x(self.iterate.x) if equation.x_exponent else self.iterate.x,
            info,
            status=final.status,
            message=final.message + self.remark,
            iterations=iterations,
            matvecs=self.matvecs,
            residual_norm=final.residual_norm,
            residuals=np.ldexp(residuals, -equation.exponent) if equation.exponent else residuals,
            error_estimate=self.error_estimate,
            method=final.method,
            attempts=tuple(self.attempts),
        )
