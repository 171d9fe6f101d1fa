"""Biconjugate gradients, and QMR as their smoothed form."""

import math
from collections.abc import Iterator

from ..._operators import System
from ..._operators.equation import Equation
from ..._types import Scalar, Vector
from ..adjoint import PreconditionerAdjoint
from ..base import Context, quotient
from .shadowed import Shadowed, shadow_ratio
from .smoothing import ResidualSmoother


class BiCG(Shadowed):
    """CG on A, with the scalings v taken from a twin recurrence on Aᴴ."""

    name = "bicg"

    def __init__(self, system: System) -> None:
        super().__init__(system, 4)
        self._adjoint_of_M = PreconditionerAdjoint(system)

    def _precondition(self, r: Vector) -> Vector:
        return self.system.precondition(r, self._room)

    def _precondition_shadow(self, shadow: Vector) -> Vector:
        return self._adjoint_of_M(shadow, self._room)

    def _directions(self, r: Vector, equation: Equation) -> Iterator[tuple[Scalar, Vector, Vector]]:
        """Yield α, p and Ap. Before it asks again, the caller takes αAp from r."""
        backend, (shadow, p, v, q) = self.backend, self._work
        self._draw_shadow(r, equation, shadow)
        p[:] = v[:] = 0  # so the first β does not matter
        rho: Scalar = 1.0
        while True:
            z = self._precondition(r)
            previous, rho = rho, backend.dot(shadow, z)
            beta = shadow_ratio(rho, previous)
            backend.axpby(1.0, z, beta, p)
            backend.axpby(1.0, self._precondition_shadow(shadow), beta.conjugate(), v)
            alpha = quotient(rho, self.A.apply_dot(p, q, v), "vᴴAp")
            yield alpha, p, q
            backend.axpy(-alpha.conjugate(), self.A.adjoint(v, q), shadow)

    def steps(self, x: Vector, r: Vector, context: Context) -> Iterator[float]:
        for alpha, p, Ap in self._directions(r, context.equation):
            yield math.sqrt(self.backend.advance(alpha, p, Ap, x, r))


class QMR(BiCG):
    """With a left preconditioner M1 too, it is BiCG with M·M1, smoothed by the norms ‖M1 r‖."""

    name = "qmr"

    def __init__(self, system: System, left: System | None = None) -> None:
        super().__init__(system)
        self._left = left or System(system.A, None, system.backend)
        self._adjoint_of_M1 = PreconditionerAdjoint(self._left)
        self._rough, self._lead = system.window(2)  # BiCG's residual, and its lead over x
        self._left_room = self._left.room()

    def _precondition(self, r: Vector) -> Vector:
        return super()._precondition(r if self._left.M is None else self._left_room)

    def _precondition_shadow(self, shadow: Vector) -> Vector:
        return self._adjoint_of_M1(super()._precondition_shadow(shadow), self._left_room)

    def _weighted_norm(self, square: float) -> float:
        """Return ‖M1 r‖, given ‖r‖², and leave M1 r ready for the next direction."""
        if self._left.M is None:
            return math.sqrt(square)
        return self.backend.norm(self._left.M.apply(self._rough, self._left_room))

    def steps(self, x: Vector, r: Vector, context: Context) -> Iterator[float]:
        backend, rough = self.backend, self._rough
        rough[:] = r
        smoother = ResidualSmoother(
            backend, self._lead, self._weighted_norm(backend.dot(r, r).real)
        )
        for alpha, p, Ap in self._directions(rough, context.equation):
            norm = self._weighted_norm(backend.axpby_square(-alpha, Ap, 1.0, rough))
            smoother.follow(alpha, p, norm, x)
            yield smoother.residual(rough, r)
