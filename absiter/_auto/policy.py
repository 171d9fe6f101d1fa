"""The policy: in which order to try a catalogue's plans, and for how long."""

import math
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

from .catalogue import Catalogue
from .plan import Plan
from .progress import Budget


@dataclass(frozen=True)
class Outlook:
    """What a choice depends on, apart from the system."""

    solves: int  # that are likely to share a set-up
    fallback: float  # the cost of the dense fallback; infinite if it is not allowed
    tried: Collection[tuple[Any, ...]]  # the identities of the plans that have had their turn
    seconds: float = math.inf  # the whole time limit; what is left of it would vary by run
    singular: bool = False  # to working precision, as an attempt has shown


class Policy:
    """Chooses among the plans for one system."""

    def __init__(self, catalogue: Catalogue) -> None:
        self.catalogue, self._A, self._costs = catalogue, catalogue.properties, catalogue.costs

    def _has_factored(self, outlook: Outlook) -> bool:
        rivals, _ = self.catalogue.later
        return any(plan.complete and plan.identity in outlook.tried for plan in rivals)

    def _remaining(self, outlook: Outlook) -> list[Plan]:
        """Return the plans that are still worth a try, in the order that finishes soonest."""
        rivals, last_resorts = self.catalogue.later
        rivals = sorted(rivals, key=lambda plan: plan.cost(outlook.solves) / plan.chance)
        # Once complete factors have failed, A is likely to be singular. Incomplete factors and
        # other long shots are then no use, and regularised factors are.
        if self._has_factored(outlook):
            rivals = [plan for plan in rivals if plan.chance > 0.3]
        plans = [*rivals, *last_resorts]
        if outlook.singular:
            plans.sort(key=lambda plan: not (plan.least_squares and plan.setup))
        return [
            plan
            for plan in plans
            if plan.identity not in outlook.tried
            and plan.cost(outlook.solves) < outlook.fallback
            and plan.setup < outlook.seconds
        ]

    def _analyse(self, plan: Plan) -> None:
        assert plan.analysis is not None
        plan.analysis()
        self.catalogue.forget()

    def choose(self, outlook: Outlook) -> Plan | None:
        """Return the plan to go on to, or None for the fallback."""
        while True:
            plans = self._remaining(outlook)
            if not plans or plans[0].analysis is None:
                return plans[0] if plans else None
            self._analyse(plans[0])

    def factors_within(self, cost: float) -> list[Plan]:
        """Return the plans with complete factors that cost no more than this."""
        while True:
            rivals, last_resorts = self.catalogue.later
            plans = [
                each for each in rivals + last_resorts if each.complete and each.cost(1) <= cost
            ]
            if not (unsettled := [each for each in plans if each.analysis]):
                return plans
            self._analyse(unsettled[0])

    def first_look(self, step: float, outlook: Outlook) -> float:
        """Return the iterations, at this cost each, that are cheaper than finding a `budget`."""
        return self._costs.per_entry(1e-8) / outlook.solves / step

    def budget(self, plan: Plan, outlook: Outlook, step: float, most: int, firm: bool) -> Budget:
        """Return what the other plans are worth in iterations of this one, at `step` each.

        With `firm`, the best of them is first analysed one step further.
        """
        if plan.least_squares and plan.setup:
            return Budget(plan.steps, 100)
        if firm and (plans := self._remaining(outlook)) and plans[0].analysis:
            self._analyse(plans[0])
        expected, others = outlook.fallback, self._remaining(outlook)
        for other in reversed(others):
            cost = other.cost(outlook.solves)
            otherwise = 0.0 if other.chance == 1 else (1 - other.chance) * expected
            expected = min(expected, cost / other.chance, cost + otherwise)
        steps = min(max(expected, plan.solve) / step, most)
        # Until the steps have crossed the graph, the rate says little about the rate to come.
        # A plain diffusion is well on its way by then, so it may spend more on getting there.
        crossing, A = self._costs.crossing(plan), self._A
        plain = A.sparse is not None and A.full_diagonal and A.contrast < 100 and A.is_diffusion
        patient = (3 if plain else 6) * crossing < steps
        grace = max(steps / 12, crossing if patient else 0)
        settled = not others or others[0].analysis is None
        unexplored = (
            self.catalogue.free
            and A.sparse is None
            and any(each.analysis for each in self.catalogue.later[0])
        )
        return Budget(steps, min(grace, 12) if unexplored else grace, settled)
