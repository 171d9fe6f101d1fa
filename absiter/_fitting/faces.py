"""Solving for the unknowns that are free, by the default call, while the others are held."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._operators.deadline import until
from .._operators.function import Functions
from .._result import Result
from .._solving.prepared import PreparedSystem
from .._solving.request import Request
from .._solving.setup import Setup
from .._types import Array
from .matrices import columns_of, times
from .options import Fit

_SMALL = 2**21  # entries of an operator that may be stored, rather than read for each face


class Faces:
    """Each face of the box is a system of its own. The set-up of the last one is kept."""

    def __init__(self, setup: Setup, fit: Fit, dtype: np.dtype[Any]) -> None:
        self._setup, self._fit, self._dtype = replace(setup, reused=False, history=0), fit, dtype
        self._last: tuple[Array, PreparedSystem] | None = None
        self._cost = 0.0  # of the dearest solve, which is what factors are worth for the next face
        self._spent = 0  # products with an operator

    def _system(self, free: Array) -> PreparedSystem:
        if self._last is None or not np.array_equal(self._last[0], free):
            self._last = None  # or two sets of factors would be held at once
            setup = self._fit.setup(self._setup, columns_of(self._setup.A, free))
            self._last = free, PreparedSystem(setup, self._dtype)
            # A square face may be singular, and sparse factors would then blow x up.
            sparse = setup.A.shape[0] != setup.A.shape[1]
            if self._cost and setup.free and setup.fallback_limit is not None:
                self._last[1].strategy.start_with_factors(self._cost, sparse)
        return self._last[1]

    def _read(self) -> int:
        """Store a small operator once that would have been cheaper, and return the products."""
        A, limit = self._setup.A, min(self._setup.fallback_limit or 0, _SMALL)
        rows, n = A.shape
        if not isinstance(A, Functions) or self._spent <= n or max(rows, n) * n > limit:
            return 0
        self._setup = replace(self._setup, A=times(A, np.eye(n, dtype=self._dtype)))
        return n

    def solve(
        self, free: Array, b: Array, x0: Array, request: Request, checked: bool
    ) -> tuple[Result, list[str]]:
        """Return the result and the doubts about it. Only a `checked` x has its error examined."""
        with until(request.deadline):
            reading, system = self._read(), self._system(free)
            system.doubts = []
            if checked:
                result = system.solve(b, x0, request)
            else:
                driver = system.start(b, x0, request.stopping(self._dtype))
                system.strategy.run(driver, 1)
                result = driver.result()
                system.count_solves(1)
        result.matvecs += reading
        self._spent += result.matvecs
        assert system.strategy.runner is not None
        self._cost = max(self._cost, system.strategy.runner.ledger.total)
        return result, system.doubts
