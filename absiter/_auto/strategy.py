"""How one system is solved: by a named method or plan after plan, and then by the fallback."""

import math
from typing import TYPE_CHECKING

from .._driver import Driver
from .._methods.base import Method
from .._operators import System

if TYPE_CHECKING:  # a named method needs neither, and should not wait for their import
    from .fallback import Fallback
    from .runner import Runner


class Strategy:
    """Keeps whatever has been set up, for the next right-hand side."""

    def __init__(self, system: System, way: "Runner | Method", fallback_limit: int | None) -> None:
        self.system = system
        self.runner = None if isinstance(way, Method) else way
        self.named = way if isinstance(way, Method) else None
        self.fallback: Fallback | None = None
        if fallback_limit is not None:
            from . import fallback

            self.fallback = fallback.Fallback(system, fallback_limit)
        self._dense_first = False

    @property
    def method(self) -> Method | None:
        """The iterative method in use."""
        return self.named if self.runner is None else self.runner.method

    @property
    def dense(self) -> Method | None:
        """The dense factors, if they have been needed."""
        return None if self.fallback is None else self.fallback.method

    @property
    def factored(self) -> bool:
        """Whether complete factors are in use, which make a further solve all but free."""
        if self.dense is not None or self.runner is None:
            return self.dense is not None
        exact = self.system.A.matrix is not None or self.runner.properties.recovered_exactly
        return exact and self.runner.plan is not None and self.runner.plan.complete

    @property
    def global_preconditioner(self) -> bool:
        """Whether one of ours joins all unknowns at each step, so that no error stays hidden."""
        plan = None if self.runner is None else self.runner.plan
        return bool(plan and plan.preconditioner and plan.preconditioner.reach == math.inf)

    def start_with_factors(self, cost: float) -> bool:
        """Go straight to a direct method, if there is one within a cost."""
        assert self.runner is not None
        if self.runner.properties.sparse is not None and self.runner.factor_within(cost):
            return True
        allowed = self.fallback is not None and not self.fallback.refusal
        self._dense_first = allowed and self.runner.costs.dense <= cost
        return self._dense_first

    def attempt(self, driver: Driver) -> None:
        """Try what is set up, and nothing else."""
        method = self.dense or self.method
        assert method is not None
        if self.runner is None or method is self.dense:
            driver.attempt(method)
        else:
            self.runner.attempt(driver, method)

    def run(self, driver: Driver, solves: int, falls_back: bool = True) -> None:
        """Solve. `solves` is how many right-hand sides are likely to share a set-up."""
        fallback = self.fallback if falls_back else None
        last = None
        if self.named is not None:
            driver.attempt(self.named)
        elif self.runner and not (fallback and (fallback.method or self._dense_first)):
            allowed = fallback is not None and not fallback.refusal
            last = self.runner.run(driver, solves, self.runner.costs.dense if allowed else math.inf)
        if fallback is not None:
            fallback.rescue(driver, last)
        if not driver.attempts:  # only this method's own error can say what is missing
            from .._methods.registry import build_method

            driver.attempt(build_method("lsmr", self.system, {}))
