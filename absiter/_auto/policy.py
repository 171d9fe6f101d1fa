"""The policy: in which order to try the plans, and for how long.

Complete factors are all but sure to work, so every other plan is a gamble against their price.
Together the gambles may spend that much, which bounds a solve by about twice the better choice.
"""

import math
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

from . import calibration as fit
from .catalogue import Catalogue
from .knowledge import Knowledge
from .plan import Plan
from .progress import Budget
from .reuse import Ledger


@dataclass(frozen=True)
class Outlook:
    """What a choice depends on, apart from the system."""

    ledger: Ledger
    tried: Collection[tuple[Any, ...]]  # the identities of the plans that have had their turn
    coming: int = 1  # the right-hand sides that are known to be waiting
    digits: float = fit.DIGITS  # that a solve has to gain
    fallback: float = math.inf  # the cost of the dense fallback, if it is allowed
    seconds: float = math.inf  # the whole time limit; what is left of it would vary by run
    start: float = math.inf  # the ledger's total when this solve began
    singular: bool = False  # to working precision, as an attempt has shown

    @property
    def solves(self) -> int:
        """The solves that are likely to share a set-up."""
        return self.ledger.expected_solves(self.coming)

    @property
    def spent(self) -> float:
        """What this solve has cost so far, shared like a set-up."""
        return max(self.ledger.total - self.start, 0) / self.solves

    def price(self, plan: Plan, fresh: bool = False) -> float:
        """Return the cost of one solve, with its share of the set-up.

        Unless that is to be `fresh`, later matrices of the pattern share it by refreshing it.
        """
        solve = self.ledger.observed(plan, self.digits)
        if solve is None and plan.complete:
            solve = plan.solve * (fit.BLOCK_SHARE if self.coming >= fit.BLOCK else 1)
        elif solve is None:
            solve = plan.solve * (self.digits + 1) / (fit.DIGITS + 1)
        setup, matrices = plan.setup - plan.paid, self.ledger.matrices
        if plan.recipe is not None and plan.recipe.refreshes and not fresh:
            setup *= fit.REFRESH + (1 - fit.REFRESH) / min(matrices, fit.REFRESHES)
        return (plan.once / matrices + setup) / self.solves + solve

    def chance(self, plan: Plan) -> float:
        """Return the chance that a plan succeeds at its price."""
        return plan.chance if self.ledger.observed(plan, self.digits) is None else 1.0


class Policy:
    """Chooses among the plans for one system, and holds what it has had to find out for that."""

    def __init__(self, catalogue: Catalogue, known: Knowledge) -> None:
        self.catalogue, self.known = catalogue, known

    def _remaining(self, outlook: Outlook) -> list[Plan]:
        """Return the plans that are still worth a try, in the order that finishes soonest."""
        plans, price = self.catalogue.later(self.known), outlook.price
        factored = any(
            p.complete and not p.last_resort for p in plans if p.identity in outlook.tried
        )
        if factored and self.catalogue.terms.regular:
            return []
        first = self.catalogue.first(self.known)
        if first and outlook.ledger.observed(first, outlook.digits) is not None:
            plans = [first, *plans]
        plans = [
            plan
            for plan in plans
            if plan.identity not in outlook.tried
            and (plan.once + plan.setup) / outlook.solves + plan.solve < outlook.fallback
            and plan.once + plan.setup < outlook.seconds
        ]
        rivals = [plan for plan in plans if not plan.last_resort]
        if factored:  # A is likely to be singular, and then long shots are no use
            rivals = [plan for plan in rivals if plan.chance > fit.GAMBLE and not plan.complete]
        allowed = _price_of_factors(rivals, outlook) - outlook.spent
        rivals.sort(
            key=lambda p: (not p.complete and price(p) > allowed, price(p) / outlook.chance(p))
        )
        plans = rivals + [plan for plan in plans if plan.last_resort]
        if outlook.singular:
            plans.sort(key=lambda plan: not (plan.least_squares and plan.setup))
        return plans

    def _inquire(self, plan: Plan) -> None:
        assert plan.inquiry is not None
        self.known = plan.inquiry(self.known)

    def choose(self, outlook: Outlook, below: float = math.inf) -> Plan | None:
        """Return the plan to go on to, if one is expected to cost less than `below`."""
        while plans := self._remaining(outlook):
            best = plans[0]
            if below < math.inf and (
                best.last_resort or outlook.price(best) >= below * outlook.chance(best)
            ):
                break
            if best.inquiry is None:
                return best
            self._inquire(best)
        return None

    def factors_within(self, cost: float) -> list[Plan]:
        """Return the plans with complete factors that cost no more than this."""
        while True:
            plans = [
                plan
                for plan in self.catalogue.later(self.known)
                if plan.complete and plan.once + plan.setup + plan.solve <= cost
            ]
            if not (plans and plans[0].inquiry):
                return [plan for plan in plans if not plan.inquiry]
            self._inquire(plans[0])

    def budget(self, plan: Plan, outlook: Outlook, step: float, most: int, firm: bool) -> Budget:
        """Return what the other plans are worth in iterations of this one, at `step` each.

        With `firm`, the best of them is first inquired into one step further.
        """
        if plan.grace is not None:
            return Budget(plan.most, plan.grace)
        if firm and (plans := self._remaining(outlook)) and plans[0].inquiry:
            self._inquire(plans[0])
        expected, others = outlook.fallback, self._remaining(outlook)
        sure = _price_of_factors(others, outlook) < math.inf  # then no last resort gets its turn
        for other in reversed([each for each in others if not (sure and each.last_resort)]):
            cost, chance = outlook.price(other), outlook.chance(other)
            otherwise = 0.0 if chance == 1 else (1 - chance) * expected
            expected = min(expected, cost / chance, cost + otherwise)
        finish = min(fit.SUNK * expected / step, plan.most / 2) if plan.setup else 0.0
        if plan.setup:
            expected = min(expected, _price_of_factors(others, outlook) - outlook.spent)
        steps = min(max(expected, plan.solve) / step, most)
        # Until the steps have crossed the graph, the rate says little about the rate to come.
        crossing = self.known.A.depth / plan.reach
        grace = max(fit.GRACE * steps, crossing if fit.CROSSINGS * crossing < steps else 0)
        if all(other.last_resort for other in others):  # they would have to cross it as often
            grace = max(grace, min(fit.CROSSINGS * crossing, steps / 2))
        if not plan.complete:
            grace = max(grace, fit.SUNK * plan.setup / step)
        unsettled = [other for other in others if other.inquiry]
        if unsettled and self.known.A.sparse is None:  # the inquiry may change everything
            grace = min(grace, fit.FIRST_LOOK)
        return Budget(steps, grace, not others or others[0].inquiry is None, finish)


def _price_of_factors(plans: list[Plan], outlook: Outlook) -> float:
    prices = (outlook.price(plan) for plan in plans if plan.complete and not plan.last_resort)
    return min(prices, default=math.inf)
