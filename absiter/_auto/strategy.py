"""How one system is solved: by a named method or plan after plan, and then by the fallback."""

import math
from typing import TYPE_CHECKING

from .._driver import Driver
from .._methods.base import Method
from .._operators import System
from .._operators.deadline import OutOfTime
from . import calibration as fit

if TYPE_CHECKING:  # a named method needs neither, and should not wait for their import
    from .fallback import Fallback
    from .runner import Runner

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
        built = self.runner.built
        return bool(
            self.factored and self.runner.known.A.square and built and not built.M.perturbed
        )

    def inherit(self, earlier: "Strategy") -> None:
        """Start from what has served other values of A."""
        if self.runner is not None and earlier.runner is not None:
            self.runner.inherit(earlier.runner)
        elif self.named is not None and earlier.named is not None:
            self.named.inherit(earlier.named)

    def trial_steps(self, iterations: int, required: bool) -> int:
        """Return the steps that a trial may take after a solve in so many; 0 if it is too dear."""
        runner = self.runner
        if runner is None or runner.built is None or runner.method is None:
            return 0
        A, ledger, costs = runner.known.A, runner.ledger, runner.known.costs
        step = runner.built.plan.iteration(runner.known, runner.method.m)
        if not self.factored:  # a good start has spared the solve steps that the trial needs
            iterations = max(iterations, round(runner.unaided_cost / step))
        likely = fit.TRIAL_SHARE * iterations
        cost = max(likely, _FEWEST_STEPS) * step
        # A function may cost anything, so only its products can be counted.
        unpriced = A.entries is None and A.size > fit.SMALL and likely > fit.TRIAL_PRODUCTS
        if (cost > fit.TRIAL_COST or unpriced or runner.built.stale) and not (
            required or self.factored
        ):
            if ledger.on_trials + cost > fit.TRIALS * ledger.total:
                return 0
            ledger.on_trials += cost
        spare = min(fit.LOOK_CALL + costs.per_entry(fit.TRIAL_ENTRY), fit.TRIAL_COST) / step
        return int(max(4 * iterations + 2 * _FEWEST_STEPS, spare))

    @property
    def global_preconditioner(self) -> bool:
        """Whether one of ours joins all unknowns at each step, so that no error stays hidden."""
        built = None if self.runner is None else self.runner.built
        return built is not None and built.plan.reach == math.inf

    def start_with_factors(self, cost: float, sparse: bool = True) -> bool:
        """Go straight to a direct method, if there is one within a cost."""
        assert self.runner is not None
        known, allowed = self.runner.known, self.fallback is not None and not self.fallback.refusal
        dense = allowed and known.costs.dense <= cost
        # Sparse factors for least squares are those of the normal equations, which may lose x.
        sparse = sparse and known.A.sparse is not None and (known.A.square or not dense)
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

    def run(self, driver: Driver, coming: int, falls_back: bool = True) -> None:
        """Solve for the first of `coming` right-hand sides."""
        try:
            self._run(driver, coming, self.fallback if falls_back else None)
        except OutOfTime:
            driver.run_out_of_time()

    def _run(self, driver: Driver, coming: int, fallback: "Fallback | None") -> None:
        last = None
        if self.named is not None:
            driver.attempt(self.named)
        elif self.runner and not (fallback and (fallback.method or self.dense_first)):
            allowed = fallback is not None and not fallback.refusal
            dense = self.runner.known.costs.dense if allowed else math.inf
            if self.runner.known.A.stored and self.runner.known.A.sparse is None:
                dense /= self.runner.ledger.expected_solves(coming)
            last = self.runner.run(driver, coming, dense)
        if fallback is not None and not driver.at_floor:
            fallback.rescue(driver, last)
        if not driver.attempts:  # only this method's own error can say what is missing
            from .._methods.registry import build_method

            driver.attempt(build_method("lsmr", self.system, {}))
