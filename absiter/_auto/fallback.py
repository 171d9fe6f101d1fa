"""The last resort: form A, and solve by a dense ABS direct method."""

import numpy as np

from .._driver import Driver
from .._methods.base import Method
from .._operators import System
from .._operators.memory import SLIGHT, available_memory
from .._operators.phases import phase
from .._result import Status
from .._structure.structure import Structure
from . import calibration as fit
from .costs import CostModel
from .floor import gradient_is_at_floor, is_at_floor
from .plan import Plan

_HELD = 5  # arrays of A's size while it is factored
_BEYOND_HELP = (Status.STOPPED_BY_CALLBACK, Status.NON_FINITE, Status.TIME_LIMIT)


class Fallback:
    """Factors A when it is first needed, and keeps the factors for later right-hand sides."""

    def __init__(self, system: System, limit: int) -> None:
        self._system = system
        self._entries = system.shape[0] * system.shape[1]
        self._limit = limit
        self._ran_out = False
        self.method: Method | None = None

    @property
    def refusal(self) -> str | None:
        """Why A may not be formed, if it may not."""
        if self._entries > self._limit:
            return f"A has {self._entries:,} entries, above fallback_limit={self._limit:,}"
        if self._ran_out:
            return "memory ran out for the dense form of A"
        size = _HELD * self._entries * self._system.backend.dtype.itemsize
        if self.method is None and size > SLIGHT and size > available_memory():
            return "the dense form of A would not fit in memory"
        return None

    def attempt(self, driver: Driver) -> None:
        """Solve by the factors. If refining x stalls, then only for want of precision."""
        assert self.method is not None
        if driver.attempt(self.method) is Status.STAGNATED:
            rows, columns = self._system.shape
            if is_at_floor(driver) or (
                rows > columns and gradient_is_at_floor(driver, self.method.A)
            ):
                driver.end_at_floor(None)

    def rescue(self, driver: Driver, plan: Plan | None) -> None:
        """Solve directly if the last attempt, perhaps a plan's, has failed; or say why not."""
        status = driver.attempts[-1].status if driver.attempts else None
        recipe = None if plan is None else plan.recipe
        if status is Status.NON_FINITE and recipe:
            status = Status.BREAKDOWN  # our own preconditioner is to blame
        if status is not None and (status.success or status in _BEYOND_HELP):
            return
        if self.refusal:
            driver.remark = f" There was no dense fallback: {self.refusal}."
            return
        unfactored = self.method is None and status is not None
        cost = CostModel(Structure(self._system)).dense if unfactored else 0.0
        if plan and status is Status.INCONSISTENT and cost > fit.TRIFLING:
            return  # a direct method would only say the same
        if cost > max(driver.time_left(), 0):
            driver.remark = " There was no dense fallback: it would not finish in time."
            return
        x = driver.iterate.x.copy()
        try:
            from .._methods.dense import DenseMethod

            if self.method is None:
                with phase("dense fallback"):
                    self.method = DenseMethod(self._system)
            self.attempt(driver)
        except MemoryError:
            self.method, self._ran_out = None, True
            driver.remark = f" There was no dense fallback: {self.refusal}."
        if self._ran_out and not np.array_equal(x, driver.iterate.x):
            driver.iterate.x[:] = x  # the result describes the last attempt that ended
            driver.iterate.check()
