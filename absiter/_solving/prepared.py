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
from .._operators.deadline import until
from .._result import Result
from .._types import Array
from .request import Request
from .setup import Setup

if TYPE_CHECKING:  # a solve that only tests its residual should not wait for their import
    from .._accuracy.corrector import Corrector
    from .._accuracy.correctors import Correctors


class PreparedSystem:
    """Solves for one right-hand side after another. NumPy's warnings have to be off.

    Every entry point ends in `start` and `run`. `solve` is the two with the usual observers.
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
        self._solves = self._reported = 0
        if earlier is not None:
            self._inherit(earlier)

    @cached_property
    def correctors(self) -> "Correctors":
        """The ways to improve an x, which a named method needs only for xtol."""
        from .._accuracy.correctors import Correctors

        return Correctors(self.strategy, self.setup.automatic, self.setup.free)

    def _inherit(self, earlier: "PreparedSystem") -> None:
        runner, former = self.strategy.runner, earlier.strategy.runner
        if runner is not None and former is not None:
            runner.inherit(former)
            runner.prepare()
            if earlier.preferred is not None:
                self.preferred = self.correctors.inherit(earlier.correctors, earlier.preferred)
        old, new, self._solves = earlier.strategy.method, self.strategy.method, earlier._solves
        if isinstance(old, GCROT) and isinstance(new, GCROT):
            new.adopt([(direction, None) for direction, _ in old.kept])

    def solve(self, b: Array, x0: Array | None, request: Request, coming: int = 1) -> Result:
        """Solve for one b, the first of `coming` that are known to be waiting."""
        driver = self.start(b, x0, request.stopping(self.dtype))
        driver.after_step = request.observers
        if request.bar is not None:
            request.bar.driver = driver
        # The clocks of several ranks differ, and a set-up has to end on all of them or on none.
        with until(math.inf if self.system.backend.distributed else request.deadline):
            self.run(driver, coming)
        result = driver.result()
        if self.setup.reused and result.iterations and isinstance(self.strategy.method, GCROT):
            method = self.strategy.method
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
        solves = coming + self._solves  # as many solves again are expected as there have been
        if not self.checks_error(driver.stopping):
            self.strategy.run(driver, solves, driver.stopping.maxiter != 0)
            return
        from .._accuracy.refinement import Refinement

        refinement = Refinement(self.correctors, driver, solves)
        refinement.run(self.preferred)
        driver.count_checks()
        self.preferred = refinement.served
        self.doubts += [refinement.warning] if refinement.warning else []

    def checks_error(self, stopping: Stopping) -> bool:
        """Tell whether x has to pass more than the residual test."""
        return self.strategy.runner is not None or stopping.xtol is not None

    def count_solves(self, solves: int) -> int:
        """Note finished solves, and return the products with A since the last were noted."""
        products = self.system.A.products - self._reported
        self._solves, self._reported = self._solves + solves, self.system.A.products
        return products
