"""How one system is solved: by a named method or plan after plan, and then by the fallback."""

import math
from typing import TYPE_CHECKING

from .._driver import Driver
from .._methods.base import Method
from .._operators import System
from .._operators.deadline import OutOfTime

if TYPE_CHECKING:  # a named method needs neither, and should not wait for their import
    from .fallback import Fallback
    from .runner import Runner

_TRIAL_SHARE = 0.6  # of the steps of a solve, that a trial is likely to take
_TRIAL_COST = 0.1
_TRIAL_PRODUCTS = 300
_FEW_UNKNOWNS = 2000
_FEWEST_STEPS = 10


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
        self.dense_first = False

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
        return self.dense is not None or (self.runner is not None and self.runner.factored)

    @property
    def exact(self) -> bool:
        """Whether they are factors of A itself, so that a correction shows the whole error."""
        if self.dense is not None or self.runner is None:
            return self.dense is not None
        return self.factored and self.runner.properties.square and not self.runner.perturbed

    def trial_steps(self, iterations: int, required: bool) -> int:
        """Return the steps that a trial may take after a solve in so many; 0 if it is too dear."""
        runner = self.runner
        if runner is None or runner.plan is None or runner.method is None:
            return 0
        A, step = runner.properties, runner.costs.iteration(runner.plan, runner.method.m)
        likely = _TRIAL_SHARE * iterations
        # A function may cost anything, so only its products can be counted.
        unpriced = A.system.A.matrix is None and A.sparse is None and A.size > _FEW_UNKNOWNS
        dear = max(likely, _FEWEST_STEPS) * step > _TRIAL_COST or (
            unpriced and likely > _TRIAL_PRODUCTS
        )
        if dear and not (required or self.factored):
            return 0
        spare = min(runner.costs.per_entry(4e-7), _TRIAL_COST) / step
        return int(max(4 * iterations + 2 * _FEWEST_STEPS, spare))

    @property
    def global_preconditioner(self) -> bool:
        """Whether one of ours joins all unknowns at each step, so that no error stays hidden."""
        plan = None if self.runner is None else self.runner.plan
        return bool(plan and plan.preconditioner and plan.preconditioner.reach == math.inf)

    def start_with_factors(self, cost: float, sparse: bool = True) -> bool:
        """Go straight to a direct method, if there is one within a cost."""
        assert self.runner is not None
        A, allowed = self.runner.properties, self.fallback is not None and not self.fallback.refusal
        dense = allowed and self.runner.costs.dense <= cost
        # Sparse factors for least squares are those of the normal equations, which may lose x.
        sparse = sparse and A.sparse is not None and (A.square or not dense)
        if sparse and self.runner.factor_within(cost):
            return True
        self.dense_first = dense
        return dense

    def attempt(self, driver: Driver) -> None:
        """Try what is set up, and nothing else."""
        method = self.dense or self.method
        assert method is not None
        if self.fallback is not None and method is self.dense:
            self.fallback.attempt(driver)
        elif self.runner is None:
            driver.attempt(method)
        else:
            self.runner.attempt(driver, method)

    def run(self, driver: Driver, solves: int, falls_back: bool = True) -> None:
        """Solve. `solves` is how many right-hand sides are likely to share a set-up."""
        try:
            self._run(driver, solves, self.fallback if falls_back else None)
        except OutOfTime:
            driver.run_out_of_time()

    def _run(self, driver: Driver, solves: int, fallback: "Fallback | None") -> None:
        last = None
        if self.named is not None:
            driver.attempt(self.named)
        elif self.runner and not (fallback and (fallback.method or self.dense_first)):
            allowed = fallback is not None and not fallback.refusal
            last = self.runner.run(driver, solves, self.runner.costs.dense if allowed else math.inf)
        if fallback is not None and not driver.at_floor:
            fallback.rescue(driver, last)
        if not driver.attempts:  # only this method's own error can say what is missing
            from .._methods.registry import build_method

            driver.attempt(build_method("lsmr", self.system, {}))
