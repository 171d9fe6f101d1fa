"""What a sequence of solves has cost so far, and what follows from that for the next."""

import copy
import math
from typing import Any, NamedTuple

from . import calibration as fit
from .plan import Plan


class Backoff:
    """Passes over what has failed to pay, for twice as many turns after each failure."""

    def __init__(self) -> None:
        self._rest = self._left = 0

    def is_due(self) -> bool:
        """Take a turn, and tell whether it is one for trying."""
        self._left -= 1
        return self._left < 0

    def note(self, paid: bool) -> None:
        """Record how a try has ended."""
        self._left = self._rest = 0 if paid else min(2 * self._rest + 1, fit.LONGEST_REST)


class Observation(NamedTuple):
    """What a solve by a plan has cost, or would have, for so many digits."""

    cost: float
    digits: float
    expiry: float  # all that has to have been spent before it is forgotten


class Ledger:
    """Costs are nominal seconds. As many solves, and matrices, are expected as there have been."""

    def __init__(self) -> None:
        self.total = 0.0  # of the whole sequence
        self.on_trials = 0.0
        self.matrices = 1  # with this pattern
        self.latest = 0.0  # the cost of a solve, with more weight on recent ones
        self.per_digit = 0.0  # and of a digit
        self._solves = self._solves_before = 0  # with this matrix, and with the last
        self._open = self._iterating = 0.0  # spent on the present solve, and on its iterations
        self._reviewed = 0.0  # the total at the last review
        self._observed: dict[Any, Observation] = {}
        self._staleness = Backoff()
        self.begin_setup(0.0, refreshed=False)

    def for_next_matrix(self, same_pattern: bool) -> "Ledger":
        """Return a copy in which the solves with the next matrix are counted."""
        ledger = copy.copy(self)
        ledger._observed, ledger._staleness = dict(self._observed), copy.copy(self._staleness)
        ledger.matrices = self.matrices + 1 if same_pattern else 1
        ledger._solves, ledger._solves_before = 0, self._solves or self._solves_before
        return ledger

    def expected_solves(self, coming: int) -> int:
        """Return those that will share a set-up made now, of which `coming` are known."""
        if self._solves < self._solves_before:
            return max(coming, self._solves_before - self._solves)
        return coming + self._solves

    def begin_setup(self, cost: float, refreshed: bool) -> None:
        """Start the account of a new set-up."""
        self.total += cost
        self._paid, self._served, self._stale_solves = cost, 0, 0
        if not refreshed:
            self._baseline, self.decay = math.inf, 0.0  # decay is what refreshing has lost

    def spend(self, cost: float, iterating: bool = True) -> None:
        """Add to the cost of the present solve."""
        self._open, self._iterating = self._open + cost, self._iterating + cost * iterating
        self.total += cost

    def close(self, plan: Plan, solves: int, digits: float, stale: bool) -> None:
        """End so many solves, which a plan has finished."""
        cost, iterating = self._open / solves, self._iterating / solves
        self._open = self._iterating = 0.0
        alike = self._stale_solves if stale else self._served
        self.latest = (self.latest + cost) / 2 if alike else cost
        if digits >= 1 and iterating and (stale or not plan.complete):
            self.per_digit = iterating / digits
        if stale:
            if not self._stale_solves:
                self._staleness.note(paid=cost < self._paid / max(self._served, 1))
            self._stale_solves += solves
        elif not plan.complete:
            self._observed[plan.identity] = self._observation(
                self.latest, digits, plan.setup + cost
            )
            self._baseline = cost if self._baseline == math.inf else self._baseline
            self.decay += max(cost - self._baseline, 0) * solves
        self._paid, self._served = self._paid + cost * solves, self._served + solves
        self._solves += solves

    def note_failure(self, plan: Plan, cost: float, digits: float, stale: bool) -> None:
        """Record a plan that was given up, with what it would have cost to go on."""
        effort, self._open, self._iterating = self._open, 0.0, 0.0
        if not stale:
            self._observed[plan.identity] = self._observation(cost, digits, plan.setup + effort)
        elif not self._stale_solves:
            self._staleness.note(paid=False)

    def _observation(self, cost: float, digits: float, effort: float) -> Observation:
        return Observation(cost, digits, max(2 * self.total, self.total + fit.EXPIRY * effort))

    def observed(self, plan: Plan, digits: float) -> float | None:
        """Return the cost of a solve by a plan, if it has been seen lately."""
        seen = self._observed.get(plan.identity)
        if seen is None or seen.expiry < self.total:
            return None
        return seen.cost * (digits + 1) / (seen.digits + 1)

    def keeps_stale(self, new_matrix: bool) -> bool:
        """Tell whether an outdated set-up should serve another solve.

        The mean cost of a solve, set-ups included, is least if each set-up is kept until a solve
        costs more than the mean since it was made.
        """
        if self._stale_solves:
            return self.latest <= self._paid / self._served
        return not new_matrix or self._staleness.is_due()

    def review_is_due(self) -> bool:
        """Tell whether enough has been spent for the plans to be compared again."""
        if self.total < max(fit.REVIEW * self._reviewed, self._reviewed + fit.LEAST_REVIEW):
            return False
        self._reviewed = self.total
        return True
