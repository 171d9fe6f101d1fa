"""Conjugate orthogonal conjugate gradients: ABS(2) with z = r and v = p̄, for A = Aᵀ."""

import math
from collections.abc import Iterator

import numpy as np

from ..._operators import System
from ..._structure.symmetry import is_symmetric
from ..._types import Vector
from ..base import Context, Method, quotient


class COCG(Method):
    """CG in the bilinear form xᵀy. It does as BiCG would, with one product a step."""

    name = "cocg"
    remedy = "Try a preconditioner M, or gmres, which is more robust."

    def __init__(self, system: System) -> None:
        super().__init__(system)
        self._p, self._q, self._conjugate = system.window(3)

    def steps(self, x: Vector, r: Vector, context: Context) -> Iterator[float]:
        backend, p, q, conjugate = self.backend, self._p, self._q, self._conjugate
        p[:], rho = 0, 1.0
        while True:
            z = self.system.precondition(r, q)  # q is free while z is needed
            previous, rho = rho, backend.dot(np.conjugate(r, out=conjugate), z)  # ρ = rᵀMr
            backend.axpby(1.0, z, quotient(rho, previous, "rᵀMr"), p)
            curvature = self.A.apply_dot(p, q, np.conjugate(p, out=conjugate))
            yield math.sqrt(backend.advance(quotient(rho, curvature, "pᵀAp"), p, q, x, r))

    def diagnose(self) -> str | None:
        for operator in filter(None, [self.A, self.M]):
            if not is_symmetric(operator):
                return f"{operator.name} is not its own transpose, and cocg needs that; use gmres."
        return None
