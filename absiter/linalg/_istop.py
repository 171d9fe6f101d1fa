"""The stopping rules of Paige and Saunders, in terms that do not depend on the scale of A or b."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._driver import Driver, Stopping
from .._driver.stopping import UNLIMITED, limit
from .._inputs.arguments import non_negative, real
from .._inputs.arrays import working_vector
from .._methods.krylov.lsqr import LSQR
from .._operators.scaling import times_power
from .._result import Status
from .._types import Array, MatrixLike
from ._adapter import (
    method_of,
    prepare,
)
from ._log import print_log

_ROUNDOFF = 2.0**-53

_REASONS = (
    "x0 is a solution.",
    "The residual is within atol and btol.",
    "x is a least-squares solution within atol.",
    "The estimated condition number exceeds conlim.",
    "The residual is as small as the precision allows.",
    "x is a least-squares solution as nearly as the precision allows.",
    "The estimated condition number is beyond the precision.",
    "No stopping rule holds: the iterations ran out, or a value was not finite.",
)


class Ending(NamedTuple):
    """What `lsqr` and `lsmr` return between them, in the user's units."""

    x: Array
    istop: int
    itn: int
    r1: float
    r2: float
    anorm: float
    cond: float
    ar: float
    xnorm: float


class LeastSquares:
    """Runs the driver with no tolerance of its own, and stops it by these rules."""

    def __init__(
        self,
        kind: type[LSQR],
        A: MatrixLike,
        b: ArrayLike,
        x0: ArrayLike | None,
        damp: Any,
        **options: Any,
    ) -> None:
        self._damp = 0.0 if damp is None else abs(real("damp", damp))
        self._prepared, self._b, self._x0 = prepare(
            kind, A, b, x0, None, own=False, double=True, damping=self._damp, **options
        )
        self.system, self.method = self._prepared.system, method_of(self._prepared, kind)
        self._origin = None
        if self._damp and self._x0 is not None:  # the damping is about x0, so solve for x − x0
            self._origin, self._x0 = working_vector(self._x0, self._prepared.dtype), None
            image = self.system.A.apply(self._origin, self.system.image())
            self._b = self._b - times_power(image, -self.system.A.exponent)

    def solve(
        self, atol: Any, btol: Any, conlim: Any, most: tuple[str, Any, int], show: bool
    ) -> Ending:
        """Iterate until a rule holds. `most` is the name, value and default of the limit."""
        self._atol = non_negative("atol", 1e-6 if atol is None else atol)
        self._btol = non_negative("btol", 1e-6 if btol is None else btol)
        self._conlim = non_negative("conlim", 1e8 if conlim is None else conlim) or math.inf
        self._most, self._istop = limit(*most), 0
        driver = self._prepared.start(
            self._b, self._x0, Stopping(0.0, 0.0, UNLIMITED if self._most else 0)
        )
        driver.after_step, driver.explains = [self._test], False
        self._prepared.run(driver)
        # Far from x0, rounding parts the recurrence's residual from the true one.
        while self._istop == 1 and not self._damp and not self._small(driver, driver.iterate.norm):
            before, self._istop = driver.iterate.norm, 7
            if driver.iterations < self._most:
                self._prepared.run(driver)
                if driver.iterate.norm > before / 2 and self._istop == 1:
                    self._istop = 1 if self._small(driver, driver.iterate.norm) else 4
        status = driver.attempts[-1].status
        if status is Status.NON_FINITE or (status is Status.ITERATION_LIMIT and not self._istop):
            self._istop = 7
        ending = self._ending(driver)
        if show:
            print_log(self.method.name, driver.result().residuals, _REASONS[ending.istop])
        return ending

    def _small(self, driver: Driver, norm: float) -> bool:
        size = self.method.frobenius * self.system.backend.norm(driver.iterate.x)
        return norm <= self._btol * driver.equation.norm + self._atol * size

    def _test(self, driver: Driver) -> None:
        method, norm, bnorm = self.method, driver.history[-1], driver.equation.norm
        size = method.frobenius * method.backend.norm(driver.iterate.x)
        product, gradient = method.frobenius * norm, method.gradient
        rules = (
            norm <= self._btol * bnorm + self._atol * size,
            gradient <= self._atol * product,
            method.condition >= self._conlim,
            norm <= _ROUNDOFF * (bnorm + size),
            gradient <= _ROUNDOFF * product,
            method.condition * _ROUNDOFF >= 1,
            len(driver.history) > self._most,
        )
        if True in rules:
            self._istop = rules.index(True) + 1
            raise StopIteration

    def _ending(self, driver: Driver) -> Ending:
        method, equation, norm = self.method, driver.equation, self.system.backend.norm
        exponent = self.system.A.exponent
        x, r1 = equation.user_x(driver.iterate.x), equation.user_norm(driver.iterate.norm)
        r2 = math.hypot(r1, self._damp * norm(x))
        x = x if self._origin is None else x + self._origin
        anorm, gradient = float(method.frobenius), float(method.gradient)
        if exponent or equation.exponent:
            anorm = float(np.ldexp(anorm, -exponent))
            gradient = float(np.ldexp(gradient, -exponent - equation.exponent))
        return Ending(
            x, self._istop, driver.iterations, r1, r2, anorm, method.condition, gradient, norm(x)
        )
