"""One way to solve A d = r for a correction: a strategy, on A itself or on a scaled A."""

from dataclasses import dataclass, replace

import numpy as np

from .._auto.strategy import Strategy
from .._driver import Driver, Stopping
from .._driver.correction import RefiningDriver
from .._operators import System
from .._result import Status
from .._types import Vector
from .equilibration import Scales
from .estimate import Extrapolation, preconditioned_step


@dataclass(frozen=True)
class Correction:
    """The step d, how its solve ended, and the share of d that is likely to be wrong."""

    d: Vector
    status: Status
    inaccuracy: float


class Corrector:
    """Takes r and gives d in the balanced units of the user's system."""

    def __init__(self, system: System, strategy: Strategy, scales: Scales | None = None) -> None:
        self._system, self.strategy, self.scales = system, strategy, scales

    @property
    def weights_rows(self) -> bool:
        """Whether it would lead to another least-squares solution than the user's."""
        if self.scales is None:
            return False
        backend, rows = self._system.backend, self.scales.rows
        return backend.largest(rows) > backend.least(float(rows.min(initial=np.inf)))

    def weighted(self, r: Vector) -> Vector:
        """Return r as the strategy sees it."""
        return r if self.scales is None else (self.scales.rows * r).astype(r.dtype)

    def _unscaled(self, d: Vector) -> Vector:
        if self.scales is None:
            return d / self._system.A.gain
        return (self.scales.columns * d).astype(d.dtype)

    def _inner(self, r: Vector, stopping: Stopping) -> Driver:
        system = self.strategy.system
        return Driver(system, self.weighted(r), None, stopping, system.A.products)

    def solve(
        self, outer: RefiningDriver, r: Vector, rtol: float, solves: int, steps: int | None = None
    ) -> Correction:
        """Solve to a tolerance. Given a number of `steps`, only the present method is tried."""
        limits = [each for each in (outer.steps_left(), steps) if each is not None]
        stopping = replace(outer.stopping, rtol=rtol, atol=0.0, maxiter=min(limits, default=None))
        inner = self._inner(r, stopping)
        inner.after_step = [extrapolation := Extrapolation(inner)]
        label, before = "" if self.scales is None else "equilibration", self._system.A.products
        with outer.following(inner, lambda: self._unscaled(inner.current_x()), label):
            if steps is None or not (self.strategy.dense or self.strategy.method):
                self.strategy.run(inner, solves, outer.stopping.maxiter != 0)
            else:
                self.strategy.attempt(inner)
        if self.scales is not None and self._system.A.products == before:
            self._system.A.products += inner.matvecs  # they were taken with a copy
        result = inner.result()
        left = inner.iterate.norm / (inner.equation.norm or 1.0)
        left = rtol if result.status is Status.LEAST_SQUARES else left
        inaccuracy = max(inner.error_estimate or extrapolation.estimate(inner) or 0.0, left)
        return Correction(self._unscaled(result.x), result.status, inaccuracy)

    def approximate(self, r: Vector) -> Vector | None:
        """Return d from one use of the factors or of a good preconditioner, if there is either."""
        if (dense := self.strategy.dense) is not None:
            inner = self._inner(r, Stopping(0.5, 0.0))
            inner.attempt(dense)
            return self._unscaled(inner.result().x)
        if (method := self.strategy.method) is None:
            return None
        d = preconditioned_step(method.system, np.ascontiguousarray(self.weighted(r)))
        return None if d is None else self._unscaled(d * method.A.gain)
