"""Carrying the policy out, and remembering what worked."""

import contextlib
import math

import numpy as np

from .._backend.caching import cached_property
from .._driver import Driver
from .._inputs.matrices import Source
from .._inputs.system import with_preconditioner
from .._methods.base import Method
from .._methods.registry import build_method
from .._operators import System
from .._result import Status
from .fallback import Fallback
from .policy import Plan, first_plan, later_plans, next_plan
from .progress import ProgressTest
from .properties import CHEAP, Properties

_FINAL = (Status.STOPPED_BY_CALLBACK, Status.TIME_LIMIT)
_PRODUCTS = {"bicgstab": 2, "lsmr": 2}
_VECTORS = {"bicgstab": 16, "lsmr": 16, "minres": 14, "cg": 7}
# In edges of the graph, by one product.
_REACH = {"ilu0": 4, "ilut": math.inf, "amg": math.inf, "lu": math.inf}
_PASSES_OF_M = {"ilu0": 2.5, "amg": 6, "ilut": 12, "full ilut": 50}


class Runner:
    """Goes from plan to plan. A later right-hand side starts with the plan that last won."""

    def __init__(self, system: System, m: int | None, free: bool, reused: bool) -> None:
        """`free` allows preconditioners of our own; `reused` expects more systems to come."""
        self._system, self._m, self._free, self._reused = system, m, free, reused
        self.properties = Properties(system)
        self.plan: Plan | None = None
        self.method: Method | None = None
        self._source: Source | None = None  # of the plan's own preconditioner
        self._stale = False

    def inherit(self, earlier: "Runner") -> None:
        """Start with the plan and the preconditioner that served for other values of A."""
        if earlier.plan is not None and earlier.plan.setup:
            self.plan, self._source, self._stale = earlier.plan, earlier._source, True

    @cached_property
    def _later(self) -> list[Plan]:
        return later_plans(self.properties, self._m, self._free)

    def _after(self, plan: Plan) -> list[Plan]:
        """Return the plans that have yet to be tried."""
        if self._stale:  # the same plan deserves fresh factors
            same = [each.preconditioner == plan.preconditioner for each in self._later]
            return self._later[same.index(True) if any(same) else 0 :]
        return self._later[self._later.index(plan) + 1 if plan in self._later else 0 :]

    def fresh_method(self, system: System) -> Method:
        """Set the present plan's method up on a system that has its preconditioner."""
        assert self.plan is not None
        method = build_method(self.plan.method, system, self.plan.options)
        method.bursts = False
        if self.plan.least_squares and not method.least_squares:
            # It has no estimate of Aᴴr, so the driver should look as soon as r levels off.
            method.least_squares, method.span = True, 1
        return method

    def prepare(self) -> Method | None:
        """Set up the plan to start with. A rectangular A without an adjoint has none."""
        if self.plan is None and (self.properties.square or self.properties.adjoint):
            self._adopt(first_plan(self.properties, self._m, self._free, self._reused))
        elif self.plan is not None and self.method is None:
            self._attach()
        return self.method

    def factor_within(self, cost: float) -> bool:
        """Set up complete sparse factors, if they exist and cost no more than this."""
        if self.properties.lu > cost and self.properties.square and self.properties.count_fill():
            vars(self).pop("_later", None)
        for plan in self._later:
            if plan.complete and plan.cost(1) <= cost:
                with contextlib.suppress(np.linalg.LinAlgError, MemoryError):
                    self._adopt(plan)
                    return True
        return False

    def _adopt(self, plan: Plan) -> None:
        self.plan = self.method = self._source = None  # free the last factors first
        self._stale = False
        if plan.preconditioner is not None:
            from .preconditioners import build

            self._source = build(plan.preconditioner, self.properties)
        self.plan = plan
        self._attach()

    def _attach(self) -> None:
        assert self.plan is not None
        system = self._system
        if self._source is not None:
            system = with_preconditioner(system, self._source, str(self.plan.preconditioner))
        self.method = self.fresh_method(system)

    def run(self, driver: Driver, fallback: Fallback | None, solves: int) -> None:
        """Solve by one plan after another. `solves` is how many are likely to share a set-up."""
        dense = None if fallback is None or fallback.refusal else self.properties.dense
        if self.prepare() is None:
            return
        plan = self.plan
        while plan is not None:
            if plan is self.plan or self._set_up(plan, driver):
                status = self._attempt(plan, driver, solves, dense)
                if status.success or (status is Status.INCONSISTENT and plan.least_squares):
                    return
                if status in _FINAL or driver.iterations == driver.stopping.maxiter:
                    return
                if status is Status.NON_FINITE and plan.preconditioner is None:
                    break  # the user's own operators are at fault
            plan = self._choose(self._after(plan), driver, solves, dense)
        self.plan = self.method = self._source = None

    def _choose(
        self, plans: list[Plan], driver: Driver, solves: int, dense: float | None
    ) -> Plan | None:
        plans = [each for each in plans if each.setup < driver.time_left()]
        if driver.at_rounding_level():  # a stronger plan gains a digit at most
            plans = [each for each in plans if each.complete and each.cost(1) < CHEAP]
        plan = next_plan(plans, solves, dense)
        # Next to incomplete factors, it costs little to learn whether complete ones are as cheap.
        if plan is not None and plan.preconditioner == "ilut" and self.properties.count_fill():
            k = self._later.index(plan)
            self._later[k:] = later_plans(self.properties, self._m, self._free)[k:]
            return self._choose(self._later[k:], driver, solves, dense)
        return plan

    def _set_up(self, plan: Plan, driver: Driver) -> bool:
        try:
            self._adopt(plan)
        except (np.linalg.LinAlgError, MemoryError) as error:
            driver.record_failed_setup(plan.method, str(plan.preconditioner), str(error))
            return False
        return True

    def _attempt(self, plan: Plan, driver: Driver, solves: int, dense: float | None) -> Status:
        method = self.method
        assert method is not None

        def budget() -> tuple[float, float]:
            step, following = (
                self._step_cost(plan, method),
                next_plan(self._after(plan), solves, dense),
            )
            last_resort = math.inf if dense is None else dense
            steps = (last_resort if following is None else following.cost(solves)) / step
            steps = min(max(steps, plan.solve / step), method.default_iterations())
            # Until the steps have crossed the graph, the rate says little about the rate to come.
            crossing = self.properties.depth / _REACH.get(plan.preconditioner or "", 1)
            crossing /= _PRODUCTS.get(plan.method, 1)
            if plan.least_squares and plan.setup:
                return plan.steps, 100
            return steps, max(steps / 10, crossing if crossing < steps else 0)

        if plan.least_squares and driver.attempts:
            driver.start_again()
        observers = driver.after_step
        least = self.properties.per_entry(2e-8) / solves / self._step_cost(plan, method)
        driver.after_step = [*observers, ProgressTest(driver, least, plan.steps, budget)]
        try:
            return driver.attempt(method)
        finally:
            driver.after_step = observers

    def _step_cost(self, plan: Plan, method: Method) -> float:
        if (plan.preconditioner or "").split(" ")[-1] == "lu":
            return plan.solve / 2
        products, window = _PRODUCTS.get(plan.method, 1), method.m or 0
        vectors = _VECTORS.get(plan.method, window * (4 if plan.method == "gcrotmk" else 1))
        passes = _PASSES_OF_M.get(plan.preconditioner or "", 0 if self._system.M is None else 2)
        return self.properties.step(vectors, products, products * passes)
