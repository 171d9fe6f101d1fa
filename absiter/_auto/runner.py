"""Carrying the policy out, and remembering what worked."""

import contextlib
import math
from dataclasses import replace
from typing import Any

import numpy as np

from .._driver import Driver
from .._inputs.preconditioners import as_preconditioner
from .._inputs.system import with_preconditioner
from .._methods.base import Method
from .._methods.registry import build_method
from .._operators import System
from .._operators.deadline import OutOfTime
from .._operators.function import Functions
from .._operators.phases import phase
from .._result import Status
from .catalogue import Catalogue
from .floor import error_at_floor, gradient_is_at_floor, is_at_floor
from .plan import Plan, Recipe
from .policy import Outlook, Policy
from .progress import Budget, ProgressTest
from .properties import Properties

_FINAL = (Status.STOPPED_BY_CALLBACK, Status.TIME_LIMIT, Status.INCONSISTENT)


class Runner:
    """Goes from plan to plan. A later right-hand side starts with the plan that last won."""

    def __init__(self, system: System, m: int | None, free: bool, reused: bool) -> None:
        """`free` allows preconditioners of our own; `reused` expects more systems to come."""
        self._system, self._policy = system, self._policy_for(system, m, free, reused)
        self._catalogue = self._policy.catalogue
        self.properties, self.costs = self._catalogue.properties, self._catalogue.costs
        self.plan: Plan | None = None
        self.method: Method | None = None
        self._source: Any = None  # of the plan's own preconditioner
        self._label = ""
        self.inherited = False  # that was built for other values of A
        self.perturbed = False  # its factors are not quite those of A
        self._needed = 0  # the iterations in which the present set-up has succeeded before
        self._tried: set[tuple[Any, ...]] = set()

    def _policy_for(self, system: System, m: int | None, free: bool, reused: bool) -> Policy:
        """Return the policy. Another kind of A overrides this, and how an M is kept and tied."""
        return Policy(Catalogue(Properties(system), m, free, reused))

    def _source_of(self, recipe: Recipe, M: Any) -> Any:
        if recipe.factors:  # it may be a pseudo-inverse, of another shape
            return Functions(M.shape, M.dtype, M.matvec, M.rmatvec, M.matmat, M.rmatmat)
        return as_preconditioner(M, self.properties.columns)

    def _preconditioned(self) -> System:
        return with_preconditioner(self._system, self._source, self._label)

    def inherit(self, earlier: "Runner") -> None:
        """Start with the plan and the preconditioner that served for other values of A."""
        self.properties.inherit(earlier.properties)
        if earlier.plan is not None and earlier.plan.setup:
            self._label, self._tried = earlier._label, earlier._tried - {earlier.plan.identity}
            self.plan, self._source = earlier.plan, earlier._source  # it may yet be set up afresh
            self.inherited = True

    def prepare(self) -> Method | None:
        """Set up the plan to start with, if there is one."""
        if self.plan is None:
            if (plan := self._catalogue.first()) is not None:
                self._adopt(plan)
        elif self.method is None:
            self._attach()
        return self.method

    def factor_within(self, cost: float) -> bool:
        """Set up complete sparse factors, if they exist and cost no more than this."""
        for plan in self._policy.factors_within(cost):
            with contextlib.suppress(np.linalg.LinAlgError, MemoryError):
                self._adopt(plan)
                return True
        return False

    def probe(self) -> None:
        """Recover an operator's entries now, if that has not been tried."""
        if self.properties.can_probe:
            self.properties.probe()
            self._catalogue.forget()

    def fresh_method(self, system: System) -> Method:
        """Set the present plan's method up on a system that has its preconditioner."""
        assert self.plan is not None
        return build_method(self.plan.method.name, system, self.plan.options)

    def attempt(self, driver: Driver, method: Method) -> Status:
        """Let a driver run a method of the present plan."""
        assert self.plan is not None
        # Every step is observed, so a compiled loop would not earn its compiling back.
        # Factors of A that fail have shown it to be singular, and the next plan can say more.
        least_squares = self.plan.least_squares
        examine = least_squares or not self.plan.complete
        return driver.attempt(
            method, least_squares=least_squares, compiled_loops=False, examine=examine
        )

    def run(self, driver: Driver, solves: int, fallback: float) -> Plan | None:
        """Solve by one plan after another, and return the last, if it could be set up.

        `solves` is how many are likely to share a set-up, and `fallback` the cost of the dense one.
        """
        if self.prepare() is None:
            return None
        plan, stopping = self.plan, driver.stopping
        outlook = Outlook(solves, fallback, self._tried, stopping.seconds)
        while plan is not None:
            if plan is not self.plan and plan.setup >= driver.time_left():
                raise OutOfTime
            if plan is self.plan or self._set_up(plan, driver):
                status = self._observed_attempt(plan, driver, outlook)
                if status.success:
                    self._needed = max(self._needed, driver.attempts[-1].iterations)
                if status.success or status in _FINAL or driver.steps_left() == 0:
                    return plan
                if status is Status.NON_FINITE and plan.preconditioner is None:
                    break  # the user's own operators are at fault
                if (error := self._error_at_floor(plan, driver)) == math.inf:
                    driver.discard("A is singular to working precision")
                elif error is not None:
                    driver.end_at_floor(error or None)
                    return plan
                if error is not None or self._has_exact_factors:
                    outlook = replace(outlook, singular=True)
            plan = self._policy.choose(outlook)
        self._tried.clear()
        last, self.plan, self.method, self._source = self.plan, None, None, None
        return last

    @property
    def factored(self) -> bool:
        """Whether the plan has complete factors that were made for this very A."""
        known = self._system.A.matrix is not None or self.properties.recovered_exactly
        return known and self.plan is not None and self.plan.complete and not self.inherited

    @property
    def _has_exact_factors(self) -> bool:
        return self.factored and self.properties.square

    def _error_at_floor(self, plan: Plan, driver: Driver) -> float | None:
        """Return None unless rounding has ended the attempt; else its effect on x, or 0."""
        method, A = self.method, self.properties
        assert method is not None
        if is_at_floor(driver):
            if plan.least_squares:  # it does not blow x up
                return 0.0
            error = error_at_floor(driver, A.magnitudes, lambda inner: self.attempt(inner, method))
            return math.inf if error is None and self._has_exact_factors else error
        ended = not driver.given_up or (plan.preconditioner and plan.preconditioner.factors)
        return (
            0.0 if A.rows > A.columns and ended and gradient_is_at_floor(driver, method.A) else None
        )

    def _adopt(self, plan: Plan) -> None:
        self.plan = self.method = self._source = None  # free the last factors first
        self._needed, self.inherited, self.perturbed = 0, False, False
        if (recipe := plan.preconditioner) is not None:
            with phase(f"building {recipe.label}"):
                M = recipe.build(self.properties)
            self._label = M.name if recipe.factors else recipe.label
            self._source = self._source_of(recipe, M)
            self.perturbed = recipe.factors and M.perturbed
        self.plan = plan
        self._tried.add(plan.identity)
        self._attach()

    def _attach(self) -> None:
        assert self.plan is not None
        system = self._system if self._source is None else self._preconditioned()
        self.method = self.fresh_method(system)

    def _set_up(self, plan: Plan, driver: Driver) -> bool:
        """Tell whether a plan could be set up. One that runs out of time keeps its turn."""
        try:
            self._adopt(plan)
        except (np.linalg.LinAlgError, MemoryError) as error:
            self._tried.add(plan.identity)
            label = plan.preconditioner.label if plan.preconditioner else "none"
            driver.record_failed_setup(plan.method.name, label, str(error))
            return False
        return True

    def _observed_attempt(self, plan: Plan, driver: Driver, outlook: Outlook) -> Status:
        method, policy, observers = self.method, self._policy, driver.after_step
        assert method is not None

        def budget(firm: bool) -> Budget:
            step = self.costs.iteration(plan, method.m)
            found = policy.budget(plan, outlook, step, method.default_iterations(), firm)
            return found._replace(grace=max(found.grace, self._needed))

        if plan.least_squares and driver.attempts:
            driver.start_again()
        least = policy.first_look(self.costs.iteration(plan, method.m), outlook)
        driver.after_step = [*observers, ProgressTest(driver, least, plan.steps, budget)]
        try:
            return self.attempt(driver, method)
        finally:
            driver.after_step = observers
