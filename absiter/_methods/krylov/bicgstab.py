"""BiCGSTAB: a BiCG step without Aᴴ, and then a step of least residual."""

import math
from collections.abc import Iterator

from ..._operators import System
from ..._types import Vector
from ..base import Context, quotient
from .shadowed import Shadowed, shadow_ratio


class BiCGSTAB(Shadowed):
    """An iteration is both steps, unless the first is enough."""

    name = "bicgstab"

    def __init__(self, system: System) -> None:
        super().__init__(system, 4)
        self.halved = False  # the last iteration ended after its first step

    def steps(self, x: Vector, r: Vector, context: Context) -> Iterator[float]:
        A, backend, precondition = self.A, self.backend, self.system.precondition
        shadow, p, q, t = self._work
        self._draw_shadow(r, context.equation, shadow)
        p[:], rho, floor = r, backend.dot(shadow, r), context.floor
        while True:
            z = precondition(p, self._room)
            alpha = quotient(rho, A.apply_dot(z, q, shadow), "r̃ᴴAp")
            norm = math.sqrt(backend.advance(alpha, z, q, x, r))
            self.halved = norm <= floor
            if self.halved:
                yield norm

            z = precondition(r, self._room)
            overlap = A.apply_dot(z, t, r).conjugate()  # tᴴr
            length = backend.norm(t)
            omega = quotient(overlap, length * length, "A r")
            if abs(overlap) <= math.sqrt(backend.eps) * length * norm:
                omega = 0.7 * norm / length  # the minimising ω is 0, which would end the recurrence
            yield math.sqrt(backend.advance(omega, z, t, x, r))

            previous, rho = rho, backend.dot(shadow, r)
            backend.axpy(-omega, q, p)
            backend.axpby(1.0, r, shadow_ratio(rho, previous) * (alpha / omega), p)
