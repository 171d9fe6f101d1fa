"""Conjugate gradients squared, and TFQMR as their smoothed form."""

import math
from collections.abc import Iterator

from ..._operators import System
from ..._types import Scalar, Vector
from ..base import Breakdown, Context, quotient
from .shadowed import Shadowed, shadow_ratio
from .smoothing import ResidualSmoother

_LONGEST_PEAK = 2000


class CGS(Shadowed):
    """Applies BiCG's residual polynomial twice, which needs no Aᴴ."""

    name = "cgs"

    def __init__(self, system: System) -> None:
        super().__init__(system, 5)

    def steps(self, x: Vector, r: Vector, context: Context) -> Iterator[float]:
        A, backend, precondition = self.A, self.backend, self.system.precondition
        (shadow, u, p, q, image), equation = self._work, context.equation
        self._draw_shadow(r, equation, shadow)
        u[:] = p[:] = r
        rho = backend.dot(shadow, r)
        start = norm = backend.norm(r)
        peak = max(norm, math.sqrt(backend.eps) * equation.norm)
        high = 0  # steps in a row with r above its start
        while True:
            alpha = quotient(rho, A.apply_dot(precondition(p, self._room), q, shadow), "r̃ᴴAp")
            backend.axpby(1.0, u, -alpha, q)  # q = u − αAp
            backend.axpy(1.0, q, u)
            z = precondition(u, self._room)
            if norm > peak:  # the rounding of a peak would stay in an updated r for good
                backend.axpy(alpha, z, x)
                norm = A.residual(equation.b, x, r)
            else:
                norm = math.sqrt(backend.advance(alpha, z, A.apply(z, image), x, r))
            yield norm
            high = high + 1 if norm > start else 0
            if high > _LONGEST_PEAK:
                raise Breakdown(f"the residual stayed above its start for {_LONGEST_PEAK} steps")

            previous, rho = rho, backend.dot(shadow, r)
            beta = shadow_ratio(rho, previous)
            backend.axpby(beta, q, beta * beta, p)
            backend.axpby(1.0, r, beta, q)  # the new u = r + βq
            u, q = q, u
            backend.axpy(1.0, u, p)  # p = u + β(q + βp)


class TFQMR(Shadowed):
    """An iteration is half a CGS step, and takes one product."""

    name = "tfqmr"

    def __init__(self, system: System) -> None:
        super().__init__(system, 6)

    def steps(self, x: Vector, r: Vector, context: Context) -> Iterator[float]:
        A, backend, precondition = self.A, self.backend, self.system.precondition
        shadow, rough, u, Au, Ap, lead = self._work  # `rough` is CGS's residual
        self._draw_shadow(r, context.equation, shadow)
        rough[:], u[:], Ap[:] = r, r, 0
        rho, smoother = backend.dot(shadow, r), ResidualSmoother(backend, lead, backend.norm(r))

        def half_step(alpha: Scalar, z: Vector) -> float:
            norm = math.sqrt(backend.axpby_square(-alpha, Au, 1.0, rough))
            if norm * backend.eps > smoother.norm:
                raise Breakdown("the underlying CGS iteration diverged")
            smoother.follow(alpha, z, norm, x)
            return smoother.residual(rough, r)

        while True:
            z = precondition(u, self._room)
            backend.axpy(1.0, A.apply(z, Au), Ap)
            alpha = quotient(rho, backend.dot(shadow, Ap), "r̃ᴴAp")
            yield half_step(alpha, z)

            backend.axpy(-alpha, Ap, u)
            z = precondition(u, self._room)
            A.apply(z, Au)
            yield half_step(alpha, z)

            previous, rho = rho, backend.dot(shadow, rough)
            beta = shadow_ratio(rho, previous)
            backend.axpby(1.0, rough, beta, u)
            backend.axpby(beta, Au, beta * beta, Ap)
