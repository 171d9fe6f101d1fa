"""Carrying the policy out: from plan to plan in one solve, and from solve to solve."""

import contextlib
import math
from dataclasses import replace
from typing import Any

import numpy as np

from .._driver import Driver
from .._methods.base import Method
from .._methods.registry import build_method
from .._operators import System
from .._operators.deadline import OutOfTime
from .._result import Status
from .._structure.structure import Structure
from . import calibration as fit
from .catalogue import Catalogue
from .floor import rounding_error
from .knowledge import Knowledge
from .plan import Plan, Terms
from .policy import Outlook, Policy
from .progress import Budget, ProgressTest
from .reuse import Ledger
from .setups import Builder, Built

_FINAL = (Status.STOPPED_BY_CALLBACK, Status.TIME_LIMIT, Status.INCONSISTENT)
_FAILED_SETUP = (np.linalg.LinAlgError, MemoryError)


class Runner:
    """Holds the present set-up of one system. A solve is `begin`, any `run`s, and `end`."""

    def __init__(self, A: Structure, catalogue: Catalogue, builder: Builder) -> None:
        self._system, self._builder = A.system, builder
        self._policy = Policy(catalogue, Knowledge.of(A))
        self.ledger = Ledger()
        self.built: Built | None = None
        self._method: Method | None = None
        self._former: Method | None = None  # which served other values of A
        self._tried: set[tuple[Any, ...]] = set()
        self._failed: list[tuple[Plan, str]] = []  # set-ups that no driver has been told of
        self._needed = 0  # the iterations in which the present set-up has succeeded before
        self._digits: float = fit.DIGITS  # that the last solve has had to gain
        self._gained, self._share = 0.0, 1.0  # by the present solve, and this run's share of them
        self._begun = self._new_matrix = False

    @staticmethod
    def for_system(system: System, terms: tuple[Any, ...]) -> "Runner":
        """Return the runner for a system in one process."""
        return Runner(Structure(system), Catalogue(Terms(*terms)), Builder())

    @property
    def known(self) -> Knowledge:
        """All that has been found out about A."""
        return self._policy.known

    @property
    def method(self) -> Method | None:
        """The method of the present set-up. Its workspace is taken when it is first wanted."""
        if self._method is None and self.built is not None:
            self._method = self.fresh_method(self._builder.tie(self.built, self._system))
            if self._former is not None:
                self._method.inherit(self._former)
            self._former = None
        return self._method

    @property
    def factored(self) -> bool:
        """Whether the set-up is complete factors that were made for this very A."""
        built = self.built
        return bool(built and built.plan.complete and not built.stale and self.known.A.has_entries)

    @property
    def unaided_cost(self) -> float:
        """What a solve from zero would cost with the present set-up, going by the last."""
        least = self.built.plan.iteration(self.known) if self.built else self.known.costs.step()
        return max(self.ledger.per_digit, least) * fit.DIGITS

    def inherit(self, earlier: "Runner") -> None:
        """Start from what served other values of A."""
        self._policy.known = Knowledge.of(self.known.A, earlier.known)
        same_pattern = self.known.same_pattern
        self.ledger = earlier.ledger.for_next_matrix(same_pattern)
        self._digits = earlier._digits
        self._former, self._new_matrix = earlier._method or earlier._former, True
        if (built := earlier.built) is not None:
            self.built = built._replace(stale=True, refreshes=built.refreshes and same_pattern)
        if self._former is not None and not self._former.recycles:
            self._former = None

    def borrow(self, other: "Runner") -> None:
        """Take the set-up of Aᴴ, if that is better than what there is."""
        mine, theirs = self.built, other.built
        if theirs is None or theirs.borrowed or theirs.plan.identity in self._tried:
            return
        wanting = mine is None or not mine.plan.setup or mine.stale
        better = wanting or (theirs.plan.complete and not self.factored)
        if better and not (theirs.stale and mine and mine.plan.setup) and (M := theirs.adjoint()):
            self._take(M)

    def probe(self) -> None:
        """Recover an operator's entries now, if that has not been tried."""
        self._policy.known = self.known.probed()

    def factor_within(self, cost: float) -> bool:
        """Set up complete sparse factors, if they exist and cost no more than this."""
        if self.built is not None:
            self.ledger.note_failure(self.built.plan, math.inf, self._digits, self.built.stale)
        self._begun = True
        for plan in self._policy.factors_within(cost):
            with contextlib.suppress(*_FAILED_SETUP):
                self._adopt(plan)
                return True
        return False

    def exact_factors(self) -> tuple[Any, Any]:
        """Return the analysis of a sparse square A, and its factors if it has any.

        They are the set-up from now on, so that a solve or new values need not repeat the work.
        """
        if not self.factored or (self.built and self.built.borrowed):
            self._new_matrix = False
            self.factor_within(math.inf)
            self._begun = False
        fill = self.known.fill
        return fill and fill.analysis, self.built.M if self.built and self.factored else None

    def begin(self, coming: int, seconds: float = math.inf) -> None:
        """Settle which set-up the next solve starts with. It is the first of `coming`."""
        if self._begun:
            return
        built, new_matrix, self._begun, self._new_matrix = self.built, self._new_matrix, True, False
        if built is None:
            return
        outlook = Outlook(self.ledger, self._tried, coming, self._digits, seconds=seconds)
        if not built.stale:
            if not built.plan.complete and self.ledger.review_is_due():
                self._review(built.plan, outlook)
        elif not self._keeps(built, outlook, new_matrix):
            self._renew(built, outlook)

    def _keeps(self, built: Built, outlook: Outlook, new_matrix: bool) -> bool:
        plan = built.plan
        if not plan.setup or not self.ledger.keeps_stale(new_matrix):
            return False
        spared = self.known.costs.checks if plan.complete else 0.0  # by a mere substitution
        worth = (self._renewal(plan, outlook) - spared) / plan.iteration(self.known)
        return worth > fit.LEAST_STALE and (not plan.method.hermitian or self.known.A.hermitian)

    def _renewal(self, plan: Plan, outlook: Outlook) -> float:
        """Return the price of a solve by the same plan, set up again."""
        probing = 0.0 if self.known.A.stored else fit.PROBING * self.known.costs.step()
        share = fit.REFRESH if self._would_refresh(plan) else 1
        again = replace(plan, once=0.0, paid=0.0, setup=share * plan.setup + probing)
        return outlook.price(again, fresh=True)

    def _would_refresh(self, plan: Plan) -> bool:
        refreshes = self.built is not None and self.built.refreshes and self.known.A.stored
        return refreshes and self.ledger.decay < (1 - fit.REFRESH) * plan.setup

    def _renew(self, built: Built, outlook: Outlook) -> None:
        """Replace an outdated set-up: by the like of it, unless a review finds a better plan."""
        plan, ledger, known = built.plan, self.ledger, self.known
        if ledger.review_is_due() and (other := self._cheaper(plan, outlook)):
            self._set_up(other)
        elif not plan.setup:
            self._take(None)
        elif self._would_refresh(plan) and (again := self._builder.refresh(built, known)):
            self._take(again)
            ledger.begin_setup(fit.REFRESH * plan.setup, refreshed=True)
        elif plan.complete and known.A.stored and known.fill and known.fill.analysis:
            self._set_up(plan)
        elif chosen := self._policy.choose(outlook):
            self._set_up(chosen)
        else:
            self._take(None)

    def _cheaper(self, plan: Plan, outlook: Outlook) -> Plan | None:
        """Return a plan that is clearly cheaper than renewing this one, or is due another look."""
        first, known = self._policy.catalogue.first(self.known), self.known
        price = self._renewal(plan, outlook) if plan.setup else self.ledger.latest
        unseen = plan.setup and first and self.ledger.observed(first, outlook.digits) is None
        if (
            unseen
            and first
            and price > known.costs.checks + fit.FIRST_LOOK * first.iteration(known)
        ):
            return first
        return self._policy.choose(replace(outlook, tried={plan.identity}), fit.SWITCH * price)

    def _review(self, plan: Plan, outlook: Outlook) -> None:
        """Go on to a plan whose set-up the solves to come would repay."""
        outlook = replace(outlook, tried={*self._tried, plan.identity})
        if other := self._policy.choose(outlook, fit.SWITCH * self.ledger.latest):
            self._tried.discard(plan.identity)
            self._set_up(other)

    def substituted(self, solves: int, steps: int) -> None:
        """Enter solves that the factors have made alone."""
        assert self.built is not None
        self.ledger.spend(solves * steps * self.built.plan.iteration(self.known), iterating=False)
        self.end(solves)

    def end(self, solves: int) -> None:
        """Enter finished solves in the ledger."""
        if self.built is not None and solves:
            self._digits = self._gained / solves if self._gained else self._digits
            self.ledger.close(self.built.plan, solves, self._digits, self.built.stale)
        self._begun, self._gained = False, 0.0

    def fresh_method(self, system: System) -> Method:
        """Set the present plan's method up on a system that has its preconditioner."""
        assert self.built is not None
        return build_method(self.built.plan.method.name, system, self.built.plan.options)

    def attempt(self, driver: Driver, method: Method) -> Status:
        """Let a driver run a method of the present plan."""
        assert self.built is not None
        # Every step is observed, so a compiled loop would not earn its compiling back.
        # Factors of A that fail have shown it to be singular, and the next plan can say more.
        plan, before = self.built.plan, driver.iterations
        examine = (plan.least_squares or not plan.complete) and not self._regular
        status = driver.attempt(
            method, least_squares=plan.least_squares, compiled_loops=False, examine=examine
        )
        self.ledger.spend((driver.iterations - before) * plan.iteration(self.known, method.m))
        return status

    @property
    def _regular(self) -> bool:
        return self._policy.catalogue.terms.regular

    def run(self, driver: Driver, coming: int, fallback: float) -> Plan | None:
        """Solve by one plan after another, and return the last, if it could be set up.

        `fallback` is the cost of the dense one.
        """
        self.begin(coming, driver.stopping.seconds)
        floor = self._system.backend.eps * driver.iterate.norm
        digits = math.log10(max(driver.iterate.norm / (max(driver.target, floor) or 1.0), 1))
        digits = digits if math.isfinite(digits) else fit.DIGITS
        whole = digits + fit.REFINED_DIGITS * (self._regular and not self._gained)
        self._gained, self._share = self._gained + digits, max(digits, 1) / max(whole, 1)
        self.ledger.spend(self.known.costs.checks, iterating=False)
        limits = fallback, driver.stopping.seconds, self.ledger.total
        outlook = Outlook(self.ledger, self._tried, coming, whole, *limits)
        if self.built is None and not self._failed:
            if (first := self._policy.catalogue.first(self.known)) is None:
                return None
            self._adopt(first)
        while True:
            while self._failed:
                plan, cause = self._failed.pop()
                label = plan.recipe.label if plan.recipe else "none"
                driver.record_failed_setup(plan.method.name, label, cause)
            if (built := self.built) is not None:
                status = self._observed_attempt(built, driver, outlook)
                if status.success or status in _FINAL or driver.steps_left() == 0:
                    return built.plan
                if status is Status.NON_FINITE and built.plan.recipe is None:
                    break  # the user's own operators are at fault
                if (error := self._error_at_floor(built, driver)) == math.inf:
                    driver.discard("A is singular to working precision")
                elif error is not None:
                    driver.end_at_floor(error or None)
                    return built.plan
                if error is not None or (self.factored and self.known.A.square):
                    outlook = replace(outlook, singular=True)
                if built.stale:
                    self._renew(built, outlook)
                    if self.built is not None or self._failed:
                        continue
            if (chosen := self._next_plan(outlook)) is None:
                break
            if chosen.once + chosen.setup >= driver.time_left():
                raise OutOfTime
            self._set_up(chosen)
        last = self.built and self.built.plan
        self._tried.clear()
        self._take(None)
        return last

    def _next_plan(self, outlook: Outlook) -> Plan | None:
        """Choose, but leave nothing to the last resorts that the first plan has not tried."""
        chosen = self._policy.choose(outlook)
        if chosen is None or chosen.last_resort:
            first = self._policy.catalogue.first(self.known)
            if first and first.identity not in self._tried and self.known.A.stored:
                return chosen if self._regular and self._tried else first
        return chosen

    def _error_at_floor(self, built: Built, driver: Driver) -> float | None:
        method, exact = self.method, self.factored and self.known.A.square
        assert method is not None
        return rounding_error(
            driver, built.plan, self.known.A, exact, lambda inner: self.attempt(inner, method)
        )

    def _take(self, built: Built | None) -> None:
        self.built, self._method, self._needed = built, None, 0

    def _adopt(self, plan: Plan) -> None:
        self._take(None)  # free the last factors first
        try:
            with self._builder.together(self._system):
                self._take(self._builder.build(plan, self.known))
                _ = plan.complete or self.method  # factors may never need one
        except BaseException:
            self._take(None)
            raise
        self._tried.add(plan.identity)
        self.ledger.begin_setup(plan.setup, refreshed=False)

    def _set_up(self, plan: Plan) -> None:
        """Set a plan up, or note why not. One that runs out of time keeps its turn."""
        try:
            self._adopt(plan)
        except _FAILED_SETUP as error:
            self._tried.add(plan.identity)
            self._failed.append((plan, str(error)))
            self.ledger.note_failure(plan, math.inf, self._digits, stale=False)

    def _observed_attempt(self, built: Built, driver: Driver, outlook: Outlook) -> Status:
        plan, method, observers = built.plan, self.method, driver.after_step
        assert method is not None
        others = replace(outlook, tried={*self._tried, plan.identity})

        def budget(firm: bool) -> Budget:
            step = plan.iteration(self.known, method.m) / self._share
            if built.stale or built.refreshed:
                price = self._renewal(plan, outlook) if built.stale else outlook.price(plan, True)
                steps = price / step / (fit.OPTIMISM if built.stale else 1)  # renewing is sure
                return Budget(steps, fit.GRACE * steps)
            found = self._policy.budget(plan, others, step, method.default_iterations(), firm)
            return found._replace(grace=max(found.grace, self._needed))

        if plan.least_squares and driver.attempts:
            driver.start_again()
        look = self.known.costs.per_entry(fit.LOOK_ENTRY) + fit.LOOK_CALL
        look = max(fit.FIRST_LOOK, look / outlook.solves / plan.iteration(self.known, method.m))
        look = fit.FIRST_LOOK if plan.grace == 0 else look  # its budget takes no work to find
        test = ProgressTest(driver, fit.STALE_LOOK if built.stale else look, plan.most, budget)
        driver.after_step = [*observers, test]
        try:
            status = self.attempt(driver, method)
        finally:
            driver.after_step = observers
        if status.success:
            self._needed = max(self._needed, driver.attempts[-1].iterations)
        elif driver.given_up or status is Status.BREAKDOWN:
            cost = test.needed * plan.iteration(self.known, method.m) / self._share
            self.ledger.note_failure(plan, cost, outlook.digits, built.stale or built.refreshed)
        if not (status.success or built.stale or built.refreshed):
            self._tried.add(plan.identity)
        return status
