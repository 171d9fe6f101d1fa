"""The policy: which plans to try, in which order, and for how long."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from .._backend.caching import cached_property
from .._methods.krylov.bicgstab import BiCGSTAB
from .._methods.krylov.cg import CG
from .._methods.krylov.gcrot import GCROT
from .._methods.krylov.gmres import FGMRES, GMRES
from .._methods.krylov.lsqr import LSMR
from .._methods.krylov.minres import MINRES
from .._methods.krylov.orthomin import Orthomin
from . import recipes
from .cost_model import CHEAP, CostModel
from .plan import Plan
from .properties import Properties

_WINDOW_BYTES = 2**30  # the most that a window grows to without being asked
_SMALL = 2000  # unknowns below which GMRES's safety costs next to nothing


@dataclass(frozen=True)
class Outlook:
    """What a choice depends on, apart from the system."""

    solves: int  # that are likely to share a set-up
    fallback: float | None  # the cost of the dense fallback, if it is allowed


class Policy:
    """The plans for one system."""

    def __init__(self, A: Properties, m: int | None, free: bool, reused: bool) -> None:
        """`free` allows preconditioners of our own; `reused` expects more systems to come."""
        self._A, self._m, self._free, self._reused = A, m, free, reused
        self.costs = CostModel(A)

    def first(self) -> Plan | None:
        """Return the cheapest plan that is likely to win. A rectangular A needs an adjoint."""
        A, free, window = self._A, self._free, {} if self._m is None else {"m": self._m}
        if not A.square:
            scale = free and A.rows > A.columns and A.sparse is not None
            plan = Plan(LSMR, recipes.COLUMN_NORMS if scale else None, least_squares=True)
            return plan if A.adjoint else None
        jacobi = recipes.JACOBI if free and A.full_diagonal and not A.even_diagonal else None
        if A.hermitian and A.maybe_definite:
            return Plan(CG, jacobi, window)
        if A.hermitian:
            return Plan(MINRES, jacobi and recipes.ABSOLUTE_JACOBI)
        if free and not window and A.full_diagonal and A.size >= _SMALL:
            return Plan(BiCGSTAB, jacobi)
        if self._reused:
            return Plan(GCROT, jacobi, {"truncate": "harmonic", **window})
        return Plan(GMRES if A.system.M is None else FGMRES, jacobi, window)

    def _stronger_preconditioners(self) -> Iterator[Plan]:
        A, step, linear = self._A, self.costs.step, self.costs.per_entry
        direct: dict[str, Any] = {"solve": 2 * step() + 4e-9 * A.fill, "steps": 60}
        if A.square:
            if A.full_diagonal and A.maybe_definite:
                if not A.hermitian:
                    sweeps = max(30, A.depth / 5) * step(20, 2, 5)
                    yield Plan(BiCGSTAB, recipes.ILU0, {}, linear(6e-8), sweeps, 1000)
                method, effort = (CG, 1) if A.hermitian else (GMRES, 2)
                cycles = 15 * effort * step(40, 1, 5)
                yield Plan(method, recipes.AMG, {}, 0.03 + linear(2e-7 * effort), cycles, 1000)
            yield Plan(GMRES, recipes.ILUT, {"m": 50}, linear(3e-6), 20 * step(50, 1, 12), 500)
            if A.fill <= A.room_for_factors:
                yield Plan(GMRES, recipes.LU, {"m": 10}, self.costs.lu, complete=True, **direct)
            else:  # these factors cannot outgrow the memory
                solve = 20 * step(50, 1, 50)
                yield Plan(GMRES, recipes.FULL_ILUT, {"m": 50}, linear(3e-5), solve, 500)
        if A.fill * (4 if A.square else 1) <= A.room_for_factors:
            direct |= {"setup": self.costs.lu * (8 if A.square else 1), "steps": 300}
            direct |= {"least_squares": True, "complete": not A.square}
            if A.rows <= A.columns and A.uneven_rows:
                yield Plan(Orthomin, recipes.SCALED_REGULARIZED_LU, {"m": 30}, **direct)
            yield Plan(Orthomin, recipes.REGULARIZED_LU, {"m": 30}, **direct)

    def _longer_memories(self) -> Iterator[Plan]:
        A, n, step = self._A, self._A.size, self.costs.step
        long_run, flexible = max(10 * n, 1000) * step(), A.system.M is not None
        if A.square:
            if A.hermitian:
                yield Plan(MINRES, solve=long_run)
            else:
                yield Plan(GCROT, None, {"m": self._m or 30}, solve=min(n, 500) * step(120))
            window = _WINDOW_BYTES // (n * A.system.backend.dtype.itemsize * (1 + flexible))
            if (window := min(window, n, 1000)) > 60 or window == n:
                cost = min(long_run, min(n, 3 * window) * step(window))
                yield Plan(FGMRES if flexible else GMRES, None, {"m": window}, solve=cost)
        if A.adjoint and not (flexible and A.square):
            yield Plan(LSMR, solve=long_run, least_squares=True)

    def _list_later(self) -> list[Plan]:
        own = self._free and self._A.sparse is not None
        return [*(self._stronger_preconditioners() if own else ()), *self._longer_memories()]

    @cached_property
    def _later(self) -> list[Plan]:
        return self._list_later()

    def after(self, plan: Plan, stale: bool) -> list[Plan]:
        """Return the plans that have yet to be tried. A `stale` one deserves a fresh set-up."""
        later = self._later
        if stale:
            same = [each.preconditioner is plan.preconditioner for each in later]
            return later[same.index(True) if any(same) else 0 :]
        return later[later.index(plan) + 1 if plan in later else 0 :]

    def choose(
        self, plans: list[Plan], outlook: Outlook, seconds: float, at_rounding_level: bool
    ) -> Plan | None:
        """Return the plan to go on to within a time, or None for the fallback."""
        plans = [each for each in plans if each.setup < seconds]
        if at_rounding_level:  # a stronger plan gains a digit at most
            plans = [each for each in plans if each.complete and each.cost(1) < CHEAP]
        plan = _first_worthwhile(plans, outlook)
        # Next to incomplete factors, it costs little to learn whether complete ones are as cheap.
        if plan is not None and plan.preconditioner is recipes.ILUT and self._A.count_fill():
            k = self._later.index(plan)
            self._later[k:] = self._list_later()[k:]
            return self.choose(self._later[k:], outlook, seconds, at_rounding_level)
        return plan

    def factors_within(self, cost: float) -> list[Plan]:
        """Return the plans with complete factors that cost no more than this."""
        if self.costs.lu > cost and self._A.square and self._A.count_fill():
            self._later = self._list_later()
        return [plan for plan in self._later if plan.complete and plan.cost(1) <= cost]

    def first_look(self, step: float, outlook: Outlook) -> float:
        """Return the iterations, at this cost each, that are cheaper than finding a `budget`."""
        return self.costs.per_entry(2e-8) / outlook.solves / step

    def budget(
        self, plan: Plan, rest: list[Plan], outlook: Outlook, step: float, most: int
    ) -> tuple[float, float]:
        """Return the iterations that the next plan is worth, and those that show no rate yet."""
        if plan.least_squares and plan.setup:
            return plan.steps, 100
        following = _first_worthwhile(rest, outlook)
        last_resort = math.inf if outlook.fallback is None else outlook.fallback
        steps = (last_resort if following is None else following.cost(outlook.solves)) / step
        steps = min(max(steps, plan.solve / step), most)
        # Until the steps have crossed the graph, the rate says little about the rate to come.
        crossing = self.costs.crossing(plan)
        return steps, max(steps / 10, crossing if crossing < steps else 0)


def _first_worthwhile(plans: list[Plan], outlook: Outlook) -> Plan | None:
    """Return the first plan that is worth trying before a sure one, or before the fallback."""
    for k, plan in enumerate(plans):
        cost = plan.cost(outlook.solves)
        sure = [later.cost(outlook.solves) for later in plans[k + 1 :] if later.complete]
        beaten = not plan.complete and cost > min(sure, default=math.inf) / 2
        if not beaten and (outlook.fallback is None or cost < outlook.fallback):
            return plan
    return None
