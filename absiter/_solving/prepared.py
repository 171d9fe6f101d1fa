"""One system in one dtype, with all that has been set up for it."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from .._backend.caching import cached_property
from .._driver import Stopping
from .._driver.correction import RefiningDriver
from .._inputs.arrays import working_vector
from .._methods.krylov.gcrot import GCROT
from .._operators import System
from .._operators.deadline import OutOfTime, until
from .._result import Result
from .._types import Array
from .request import Request
from .setup import Setup

if TYPE_CHECKING:  # a solve that only tests its residual should not wait for their import
    from .._accuracy.corrector import Corrector
    from .._accuracy.correctors import Correctors
    from .._auto.reuse import Backoff
    from .history import History
    from .substitution import Substitution


class PreparedSystem:
    """Solves for one right-hand side after another. NumPy's warnings have to be off.

    Every entry point ends in `substitute`, or in `start` and `run`. `solve` is those two with the
    usual observers.
    """

    def __init__(
        self, setup: Setup, dtype: np.dtype[Any], earlier: "PreparedSystem | None" = None
    ) -> None:
        """Set the method up. `earlier` served other values of A, and may hand things on."""
        self.setup, self.dtype = setup, dtype
        self.system = setup.system(dtype)
        self.strategy = setup.strategy(self.system)
        named = self.strategy.named
        self.modified = named is not None and (named.traits.bounded or named.traits.modified)
        if setup.fallback_limit is not None and self.modified:
            raise ValueError("fallback=True cannot be combined with bounds or damp")
        self.preferred: Corrector | None = None  # what served the last solve, if it needed one
        self.doubts: list[str] = []  # about converged solutions, until they have been reported
        self._reported = 0
        self._history: History | None = None
        if setup.keeps_history and not self.modified:  # the least residual ignores bounds and damp
            from . import history

            self._history = history.History(self.system, setup.history)
        if earlier is not None:
            self._inherit(earlier)

    @cached_property
    def correctors(self) -> "Correctors":
        """The ways to improve an x, which a named method needs only for xtol."""
        from .._accuracy.correctors import Correctors

        return Correctors(self.strategy, self.setup.automatic, self.setup.free)

    @cached_property
    def _substituting(self) -> "Backoff":
        """A substitution may fail by the fault of the factors, or only of one b or tolerance."""
        from .._auto.reuse import Backoff

        return Backoff()

    def _inherit(self, earlier: "PreparedSystem") -> None:
        self.strategy.inherit(earlier.strategy)
        if earlier.preferred is not None:
            self.preferred = self.correctors.inherit(earlier.correctors, earlier.preferred)
        if self._history is not None and earlier._history is not None:
            self._history.inherit(earlier._history)

    def borrow(self, other: "PreparedSystem") -> None:
        """Take what has been set up for Aᴴ, unless this system has as much."""
        if self.strategy.runner is not None and other.strategy.runner is not None:
            self.strategy.runner.borrow(other.strategy.runner)

    def begin(self, request: Request, coming: int) -> Any:
        """Renew the set-up if that is due, and return it if it is factors that are enough alone."""
        runner = self.strategy.runner
        if runner is None or runner.built is None or self.preferred or self.strategy.dense:
            return None
        if request.deadline == math.inf or self.system.backend.distributed:
            runner.begin(coming, request.seconds)
        else:
            try:
                with until(request.deadline):
                    runner.begin(coming, request.seconds)
            except OutOfTime:  # the first plan gets the time that is left
                return None
        if not (runner.factored and self.strategy.system.A.matrix is not None):
            return None
        return runner.built.M if getattr(runner.built.M, "is_reliable", False) else None

    def substitute(self, B: Array, request: Request, coming: int) -> "Substitution | None":
        """Solve by fresh factors alone, if there are any and nobody watches the steps."""
        factors, stopping = self.begin(request, coming), request.stopping(self.dtype)
        if factors is None or request.observers or not self._substituting.is_due():
            return None
        if self.system.A.gain != 1 or (stopping.maxiter is not None and stopping.maxiter < 2):
            return None
        from .substitution import Substitution

        runner, B = self.strategy.runner, B.astype(self.system.backend.wide, copy=False)
        assert runner is not None
        found = Substitution(runner.known.A, factors, B, stopping, self.setup.regular)
        if passed := int(found.passed.sum()):
            runner.substituted(passed, found.steps)
            if self._history is not None and B.ndim == 1:
                self._history.remember(found.X.astype(self.dtype, copy=False))
        self._substituting.note(paid=bool(passed or not B.any()))
        return found

    def solve(self, b: Array, x0: Array | None, request: Request, coming: int = 1) -> Result:
        """Solve for one b, the first of `coming` that are known to be waiting."""
        driver = self.start(b, x0, request.stopping(self.dtype))
        driver.after_step = request.observers
        if request.bar is not None:
            request.bar.driver = driver
        if self._history is not None and driver.stopping.maxiter != 0:
            self._history.improve(driver, self.strategy.runner)
        # The clocks of several ranks differ, and a set-up has to end on all of them or on none.
        with until(math.inf if self.system.backend.distributed else request.deadline):
            self.run(driver, coming)
        result, method = driver.result(), self.strategy.named
        if result.iterations and self._history is not None and result.converged:
            self._history.remember(result.x)
        elif result.iterations and self.setup.reused and isinstance(method, GCROT):
            method.adopt([*method.kept, (driver.iterate.x.copy(), None)])  # b may change little
            result.matvecs = driver.matvecs
        self.count_solves(1)
        return result

    def start(
        self, b: Array, x0: Array | None, stopping: Stopping, view: System | None = None
    ) -> RefiningDriver:
        """Return a driver at x0, on the system or on a view that counts its own products."""
        start = None if x0 is None else working_vector(x0, self.dtype)
        if (method := self.strategy.named) is not None:
            start = method.feasible(start)
            if method.traits.atol:
                stopping = replace(stopping, atol=max(stopping.atol, method.traits.atol))
        system, reported = (self.system, self._reported) if view is None else (view, 0)
        b = working_vector(b, self.dtype)
        return RefiningDriver(system, b, start, stopping, reported, self.modified)

    def run(self, driver: RefiningDriver, coming: int = 1) -> None:
        """Iterate until the driver's conditions are met, or all that may be tried has failed."""
        if not self.checks_error(driver.stopping):
            self.strategy.run(driver, coming, driver.stopping.maxiter != 0)
            return
        from .._accuracy.direct import DirectRefinement
        from .._accuracy.refinement import Refinement

        kind = DirectRefinement if self.setup.regular else Refinement
        refinement = kind(self.correctors, driver, coming)
        refinement.run(self.preferred)
        driver.count_checks()
        self.preferred = refinement.served
        self.doubts += [refinement.warning] if refinement.warning else []

    def checks_error(self, stopping: Stopping) -> bool:
        """Tell whether x has to pass more than the residual test."""
        return self.strategy.runner is not None or stopping.xtol is not None

    def count_solves(self, solves: int) -> int:
        """Note finished solves, and return the products with A since the last were noted."""
        for strategy in self.strategy, self.preferred and self.preferred.strategy:
            if solves and strategy and strategy.runner:
                strategy.runner.end(solves)
        products = self.system.A.products - self._reported
        self._reported = self.system.A.products
        return products
