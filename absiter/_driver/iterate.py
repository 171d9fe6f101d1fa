"""The current x with its true residual, and the best x to fall back on."""

import math

import numpy as np

from .._operators import System
from .._operators.equation import Equation
from .._operators.probes import rounding_in_product, typical_norm
from .._operators.scaling import times_power
from .._types import Vector

_ROUNDING = 10  # a margin for long rows, and for the rounding of a recurrence


class Iterate:
    """x and r in balanced units. `norm` is that of the true residual at the last `check`."""

    def __init__(self, system: System, equation: Equation, x0: Vector | None, firm: bool) -> None:
        self._A, self._backend, self._equation = system.A, system.backend, equation
        dtype = system.backend.dtype
        self.x, self.r = np.zeros(system.A.shape[1], dtype), equation.b.astype(dtype)
        self._best: Vector | None = None  # None stands for zero
        self._mark: Vector | None = None
        self.norm = self.best_norm = equation.norm
        self.drift: Vector | None = None  # an x that the last attempt had lost in a null space
        self.underflows = False  # x was too small for the user's units when last checked
        if x0 is not None and (firm or equation.norm > 0) and self._backend.norm(x0) > 0:
            self._start_from(x0, firm)
        self.initial_norm = self.norm

    def _start_from(self, x0: Vector, firm: bool) -> None:
        A, equation = self._A, self._equation
        self.x[:] = times_power(x0, equation.x_exponent)
        if A.calibrated:
            self.check()
        else:  # the units of x depend on A's gain, which this product is about to fix
            self._check_and_calibrate(x0)
        # Past this ratio x0 holds no digit of the answer, and its residual may overflow.
        if firm or self.norm * self._backend.eps**2 < equation.norm:
            self.keep_as_best()
        else:
            self.restore_best()

    def _check_and_calibrate(self, x0: Vector) -> None:
        """Find the first residual, and A's gain from the same product."""
        A, equation = self._A, self._equation
        A.apply(self.x, self.r)
        if not A.calibrated:
            typical_norm(A)
        self.x[:] = times_power(x0, equation.x_exponent)
        if A.exponent or self._backend.dtype != self._backend.wide:
            self.check()
        else:
            square = self._backend.axpby_square(1.0, equation.b, -1.0, self.r)
            self.norm = self._backend.root(square, self.r)

    def check(self) -> None:
        """Recompute r from x, as x will be once it is in the user's units."""
        if exponent := self._equation.x_exponent:
            length = self._backend.norm(self.x)
            self.x[:] = times_power(times_power(self.x, -exponent), exponent)
            if length:
                tiny = np.finfo(self.x.dtype).tiny * math.sqrt(self._A.extent[1])
                self.underflows = bool(np.ldexp(length, -exponent) < tiny)
        self.norm = abs(self._A.residual(self._equation.b, self.x, self.r))  # never −0
        # An empty column of A hides its entry of x from the residual.
        if math.isfinite(self.norm) and not self._backend.norm(self.x) < math.inf:
            self.norm = math.nan

    def keep_as_best(self) -> None:
        """Remember the x just checked."""
        if self._best is None:
            self._best = np.empty_like(self.x)
        self._best[:], self.best_norm = self.x, self.norm

    def resume(self, again: bool, x0: Vector | None) -> None:
        """Make ready for another attempt, from the present x or `again` from x0."""
        self.drift = None
        if self.norm < self.best_norm:
            self.keep_as_best()
        if again:
            self.x[:] = 0 if x0 is None else times_power(x0, self._equation.x_exponent)
        self.check()  # a failure may have left r stale

    def mark(self) -> None:
        """Note an unchecked x that looks good, in case the run goes wrong later."""
        if self._mark is None:
            self._mark = np.empty_like(self.x)
        self._mark[:] = self.x

    def review_mark(self) -> None:
        """Check the noted x, overwriting r, and keep it if it is the best."""
        mark, self._mark = self._mark, None
        if mark is not None:
            norm = self._A.residual(self._equation.b, mark, self.r)
            if norm < self.best_norm:
                self._best, self.best_norm = mark, norm

    def has_less_energy(self) -> bool:
        """Tell whether x is nearer than the best x to the solution, in the norm of a definite A."""
        backend = self._backend
        step = self.x if self._best is None else self.x - self._best
        curvature = self._A.apply_dot(step, np.empty_like(self.r), step).real
        return (2 * backend.dot(step, self.r).real + curvature) * np.sign(curvature) > 0

    def rounding(self, of_best: bool = False) -> float:
        """Return the residual below which rounding hides any gain on x, or on the best x."""
        x = self._best if of_best else self.x
        return 0.0 if x is None else _ROUNDING * rounding_in_product(self._A, x)

    def start_over(self, x0: Vector | None) -> None:
        """Forget every x but x0."""
        self._best, self.best_norm = None, self._equation.norm
        self.x[:] = 0 if x0 is None else times_power(x0, self._equation.x_exponent)
        self.check()

    def restore_best(self, with_residual: bool = True) -> None:
        """Go back to the best x, with its r if there is to be another run."""
        self.norm = self.best_norm
        if self._best is None:
            self.x.fill(0)
            self.r[:] = self._equation.b
        else:
            self.x[:] = self._best
            if with_residual:
                self._A.residual(self._equation.b, self.x, self.r)

    def retreat(self) -> None:
        """Move to the point of least residual on the line from the best x to x.

        Going all the way back would waste the run: an iterate may be a good direction even while
        its residual is larger than the first.
        """
        backend, step = self._backend, self.x
        if math.isfinite(self.norm):
            if self._best is not None:
                backend.axpy(-1.0, self._best, step)
            size = backend.norm(self._A.apply(step, self.r))
            if 0 < size < math.inf:  # the three norms are the sides of a triangle
                near, far = self.best_norm / size, self.norm / size
                backend.scale(max(1 + near * near - far * far, 0) / 2, step, self.x)
                if self._best is not None:
                    backend.axpy(1.0, self._best, self.x)
                self.check()
                if self.norm < self.best_norm:
                    return
        self.restore_best(with_residual=False)
