"""The rule for giving a plan up."""

import math
from collections.abc import Callable

from .._driver import Driver
from .._driver.loop import GiveUp
from .._result import Status

_FIRST_LOOK = 20


class ProgressTest:
    """Projects the rate of convergence, and gives up when another plan would finish sooner."""

    def __init__(
        self, driver: Driver, least: float, most: float, budget: Callable[[], tuple[float, float]]
    ) -> None:
        """Observe from here on. All counts are iterations of the present method.

        `budget` returns the cost of the next plan, and the iterations before which a slow start
        means nothing. Finding them takes work, so it is not called before `least` iterations.
        """
        self._first, self._most, self._budget = driver.iterations, most, budget
        self._due = min(max(_FIRST_LOOK, least), most)
        self._found: tuple[float, float] | None = None
        self._optimalities: list[float] = []

    def __call__(self, driver: Driver) -> None:
        done = len(driver.history) - 1 - self._first
        if driver.method.optimality < math.inf:
            self._optimalities.append(driver.method.optimality)
        if done < self._due:
            return
        self._due = done + max(5, done // 8)
        history, eps = driver.history[self._first :], driver.system.backend.eps
        remaining = _projected(history, max(driver.target, eps * history[0]))
        if self._optimalities:  # the residual may level off while the gradient falls
            remaining = min(
                remaining, _projected(self._optimalities, max(driver.stopping.rtol, eps))
            )
        budget, grace = self._found = self._found or self._budget()
        budget = min(budget, self._most)
        slow = remaining > (1.5 * budget if done < 2 * budget else budget / 4)
        if slow and done >= min(grace, budget):
            many = "it has stalled" if remaining > 1e9 else f"it needed about {remaining:.2g} more"
            raise GiveUp(Status.STAGNATED, many)


def _projected(values: list[float], goal: float) -> float:
    """Return the further iterations that reach the goal at the rate of the latest half."""
    half = len(values) // 2
    then, now = min(values[: half + 1]), min(values)
    if now <= goal:
        return 0.0
    return (
        (len(values) - 1 - half) * math.log(now / goal) / math.log(then / now)
        if now < then
        else math.inf
    )
