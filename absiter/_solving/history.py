"""Starting a solve from earlier solutions, for as long as that pays."""

import math

from .._auto import calibration as fit
from .._auto.reuse import Backoff
from .._auto.runner import Runner
from .._driver import Driver
from .._methods.persistent import PersistentWindow
from .._operators import System
from .._types import Vector


class History:
    """Keeps the number of solutions that was `asked` for. With None, it goes by their worth."""

    def __init__(self, system: System, asked: int | None) -> None:
        self._system, self._asked = system, asked
        self._window: PersistentWindow | None = None
        self._backoff = Backoff()

    def inherit(self, earlier: "History") -> None:
        """Take the solutions away from a history for other values of A."""
        self._window, self._backoff = earlier._window, earlier._backoff
        earlier._window, earlier._backoff = None, Backoff()
        if self._window is not None:
            self._window.move_to(self._system)

    def remember(self, x: Vector) -> None:
        """Keep a solution."""
        if self._window is None:
            system = self._system
            vector = max(*system.A.shape, 1) if not system.A.longest else system.A.longest
            fits = fit.HISTORY_BYTES // (3 * vector * system.backend.dtype.itemsize)
            capacity = max(min(fit.HISTORY, fits), 1) if self._asked is None else self._asked
            self._window = PersistentWindow(system, min(capacity, max(system.shape[1], 1)))
        self._window.admit(x)

    def improve(self, driver: Driver, runner: Runner | None) -> None:
        """Move the driver's starting point by the ABS step over the solutions."""
        window, before = self._window, driver.iterate.norm
        if window is None or not window.held or before <= driver.target:
            return
        if self._asked is not None:
            driver.improve_start(lambda x, r: window.step(x, r, window.capacity))
            return
        assert runner is not None
        if runner.factored or not self._backoff.is_due():
            return
        unaided, most = runner.unaided_cost, window.held
        while most and (cost := _cost(runner, most)) > fit.HISTORY_SHARE * unaided:
            most = 3 * most // 4
        if most:
            driver.improve_start(lambda x, r: window.step(x, r, most))
            runner.ledger.spend(cost, iterating=False)
            left = max(driver.iterate.norm, driver.target, before * self._system.backend.eps)
            self._backoff.note(paid=unaided * math.log10(before / left) / fit.DIGITS > cost)


def _cost(runner: Runner, k: int) -> float:
    """Return the cost of a step over k directions, with its share of forming their images."""
    images = max(k / runner.ledger.expected_solves(1), min(k, 3))
    work = runner.known.costs.step(2 * k + images * (k + 2), images + 1)
    return fit.HISTORY_CALL + work
