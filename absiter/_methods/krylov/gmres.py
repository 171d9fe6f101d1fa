"""GMRES(m): restarted ORTHODIR, in a form that keeps one basis instead of two.

A run is one cycle. The search vectors are never formed: x is corrected once, when the cycle ends.
"""

from collections.abc import Iterator

import numpy as np

from ..._operators import System
from ..._operators.equation import Equation
from ..._operators.probes import is_linear
from ..._types import Vector
from ..base import Context, Method, Traits, quotient
from ..window import window_size
from .double_step import DoubleStepArnoldi

_LARGE_FROM = 2**25  # bytes of a basis that is worth reading less
_NARROW_GAIN = 1e-5  # the most that is asked of a cycle in single precision
_NARROW_SPREAD = 1e3  # the most by which a few columns may exceed the rest in single precision


class GMRES(Method):
    """M enters as H1, on the right, so the residual that is minimised is the true one."""

    name = "gmres"
    remedy = "Try a larger m (SciPy's restart), or a preconditioner M."
    _flexible = False

    def __init__(self, system: System, *, m: int = 30) -> None:
        super().__init__(system)
        self.m: int = window_size(m, system.shape[1])
        self._allocate()
        backend = system.backend
        large = self.m * system.shape[1] * backend.dtype.itemsize >= _LARGE_FROM and self.m >= 8
        self._may_narrow = large and backend.dtype == backend.wide
        self._may_double = self._may_narrow and (self.M is None or not self._flexible)
        self._last: tuple[Equation, float, float] | None = None  # a cycle's first and last norm

    def _allocate(self) -> None:
        self._arnoldi = DoubleStepArnoldi(self.system, self.m)
        self._room = self.system.room()

    def _begin(self, r: Vector) -> float:
        """Start the basis, and return the factor from its residual norms to those of r."""
        self._arnoldi.start(r, self.backend.norm(r))
        return 1.0

    def _column(self, v: Vector, out: Vector) -> Vector:
        return self.A.apply(self.system.precondition(v, self._room), out)

    def steps(self, x: Vector, r: Vector, context: Context) -> Iterator[float]:
        arnoldi, self._spare = self._arnoldi, r  # r is free once the basis has it
        equation, floor = context.equation, context.floor
        start = self.backend.norm(r) if self._may_narrow else 0.0
        compiled = self.backend.threaded  # it may have become so since the last cycle
        if self._may_narrow and compiled:
            self._choose_precision(equation, start)
        arnoldi.size = 0
        factor = self._begin(r)
        if context.compiled_loops and self._small is not None:
            yield from self._compiled_steps(r, context)
        if self._may_double and compiled:
            arnoldi.allow_double_steps()
        norm = previous = start
        while arnoldi.open:
            # At the last rate, one step would not be enough.
            if arnoldi.can_double and norm * norm > 1.2 * floor * previous:
                norms = arnoldi.extend_twice(self._column, r)
            else:
                norms = iter([arnoldi.extend(self._column(arnoldi.newest, r))])
            for least in norms:
                previous, norm = norm, factor * least
                self._last = equation, start, norm
                yield norm
            if arnoldi.basis.is_narrow and norm < _NARROW_GAIN * start:
                return

    def _choose_precision(self, equation: Equation, norm: float) -> None:
        """Hold the basis in single precision, which halves the traffic, while cycles gain little.

        Its rounding limits what one cycle can gain, but not what the next can. If it ever shows in
        the true residual, first the double steps and then single precision are given up for good.
        """
        basis, narrow = self._arnoldi.basis, False
        if self._last is not None and self._last[0] is equation:
            _, start, predicted = self._last
            if basis.is_narrow and abs(norm - predicted) > 1e-3 * norm:
                self._may_narrow, self._may_double = self._may_double, False
            narrow = self._may_narrow and norm > 100 * _NARROW_GAIN * start
        basis.narrow(narrow and not self._has_outliers())

    def _has_outliers(self) -> bool:
        """Tell whether the last cycle met eigenvalues far above the rest.

        They magnify the rounding of the basis, and each cycle would spend steps on removing it.
        """
        sizes = abs(self._arnoldi.triangle).max(axis=0, initial=0)
        return not sizes.size or sizes.max() > _NARROW_SPREAD * np.quantile(sizes, 0.25)

    def _compiled_steps(self, w: Vector, context: Context) -> Iterator[float]:
        A, arnoldi = self.A, self._arnoldi
        while arnoldi.open:
            norms = arnoldi.extend_compiled(self._small, context.floor, w, context.batch)
            A.products += len(norms)
            yield from norms
            if len(norms) < context.batch:
                return

    def complete(self, x: Vector) -> None:
        if self._arnoldi.size:
            self._correct(x)

    def _combine_basis(self, out: Vector) -> None:
        arnoldi = self._arnoldi
        self.backend.combine(arnoldi.coefficients(), arnoldi.basis.rows[: arnoldi.size], out)

    def _correct(self, x: Vector) -> None:
        if self.M is None:
            self._combine_basis(x)
            return
        self._spare.fill(0)
        self._combine_basis(self._spare)
        self.backend.axpy(1.0, self.M.apply(self._spare, self._room), x)  # x = x + M V y

    def diagnose(self) -> str | None:
        if self.M is not None and not is_linear(self.M):
            return "M varies from call to call, as an inner solver does; use fgmres."
        return None


class FGMRES(GMRES):
    """Keeps each M v, so that M may differ from step to step."""

    name = "fgmres"
    _flexible = True

    def _allocate(self) -> None:
        self.system.require_vectors(self.m * (1 if self.M is None else 2), self.A.shape[1])
        self._arnoldi = DoubleStepArnoldi(self.system, self.m)
        self._Z = self.system.window(self.m, len(self.system.room()))

    def _column(self, v: Vector, out: Vector) -> Vector:
        return self.A.apply(self.system.precondition(v, self._Z[self._arnoldi.size]), out)

    def _correct(self, x: Vector) -> None:
        V = self._arnoldi.basis.rows if self.M is None else self._Z
        self.backend.combine(self._arnoldi.coefficients(), V[: self._arnoldi.size], x)

    def diagnose(self) -> None:
        return None


class LeftGMRES(GMRES):
    """GMRES on MAx = Mb, as SciPy's is. It minimises ‖Mr‖, and estimates ‖r‖ in proportion."""

    def __init__(self, system: System, *, m: int = 30) -> None:
        super().__init__(system, m=m)
        self._may_narrow &= system.M is None  # its estimate could not tell rounding from M's effect
        self._traits = Traits(guesses_norm=system.M is not None)

    def _begin(self, r: Vector) -> float:
        z = self.system.precondition(r, self._room)
        norm = self.backend.norm(z)
        self.factor = 1.0 if z is r else quotient(self.backend.norm(r), norm, "M r")
        self._arnoldi.start(z, norm)
        return self.factor

    def _column(self, v: Vector, out: Vector) -> Vector:
        if self.M is None:
            return self.A.apply(v, out)
        return self.M.apply(self.A.apply(v, self._room), out)

    def _correct(self, x: Vector) -> None:
        self._combine_basis(x)
