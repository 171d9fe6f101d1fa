"""The rule for giving a plan up."""

import math
from collections.abc import Callable
from typing import NamedTuple

from .._driver import Driver
from .._driver.loop import GiveUp
from .._result import Status
from . import calibration as fit


class Budget(NamedTuple):
    """In iterations of the present method: what the other plans would cost, and a slow start."""

    steps: float
    grace: float
    settled: bool = True  # no further inquiry would change it
    finish: float = 0.0  # so many more are worth taking, whatever has been spent


class ProgressTest:
    """Projects the rate of convergence, and gives up when another plan would finish sooner."""

    def __init__(
        self, driver: Driver, least: float, most: float, budget: Callable[[bool], Budget]
    ) -> None:
        """Observe from here on. All counts are iterations of the present method.

        Finding the budget takes work, so it is not asked for before `least` iterations. Making it
        firmer, ``budget(True)``, takes more, and is left until the plan is about to be given up.
        """
        self._first, self._most, self._budget = driver.iterations, most, budget
        self._runs = driver.runs + 1
        self._due, self._gap = min(least, most), min(least, fit.FIRST_LOOK) // 2
        self.needed = math.inf  # the iterations that a plan which is given up was heading for
        self._found: Budget | None = None
        self._optimalities: list[float] = []

    def __call__(self, driver: Driver) -> None:
        done = len(driver.history) - 1 - self._first
        if driver.method.optimality < math.inf:
            self._optimalities.append(driver.method.optimality)
        if done < self._due:
            return
        self._due = done + max(self._gap, int(fit.LOOK_SHARE * done))
        remaining = self._remaining(driver)
        if remaining <= done / 2 and self._found is None:
            return
        self._found = self._found or self._budget(False)
        if not self._is_slow(done, remaining, self._found):
            return
        if done < 2 * self._most and (condition := driver.method.condition_estimate()) < math.inf:
            # CG's residual may rise for a long time while its error falls.
            digits = math.log(2 * driver.history[-1] / self._goal(driver))
            remaining = min(remaining, fit.SUPERLINEAR * math.sqrt(condition) / 2 * digits)
        while not self._found.settled and self._is_slow(done, remaining, self._found):
            self._found = self._budget(True)
        if self._is_slow(done, remaining, self._found):
            self.needed = done + remaining
            raise GiveUp(Status.STAGNATED, _outlook(remaining))

    def _goal(self, driver: Driver) -> float:
        return max(driver.target, driver.system.backend.eps * driver.history[self._first])

    def _remaining(self, driver: Driver) -> float:
        norms = driver.history[self._first :]
        if driver.runs > self._runs:  # earlier runs may have claimed more than was true
            start, checked = driver.run_start - self._first, driver.iterate.best_norm
            norms[:start] = [max(norm, checked) for norm in norms[:start]]
        remaining = projected(norms, self._goal(driver))
        if not self._optimalities:
            return remaining
        goal = max(driver.stopping.rtol, driver.system.backend.eps)
        return min(remaining, projected(self._optimalities, goal))  # the residual may level off

    def _is_slow(self, done: int, remaining: float, budget: Budget) -> bool:
        steps = min(budget.steps, self._most)
        # The longer a plan has run, the more often its projections have proved too hopeful.
        slow = remaining > max(fit.OPTIMISM * steps - done, fit.NEARLY * steps, budget.finish)
        return slow and done >= min(budget.grace, steps)


def _outlook(remaining: float) -> str:
    """Say why a plan is given up, with no more digits than the projection deserves."""
    if remaining > 1e9:
        return "the residual had stagnated"
    rounded = float(f"{remaining:.2g}")
    return f"at its rate of convergence it needed about {rounded:,.0f} more iterations"


def projected(values: list[float], goal: float) -> float:
    """Return the further iterations that reach the goal at the rate of the latest half."""
    half = len(values) // 2
    then, now = min(values[: half + 1]), min(values)
    if now <= goal:
        return 0.0
    if not now < then:
        return math.inf
    return (len(values) - 1 - half) * math.log(now / goal) / math.log(then / now)
