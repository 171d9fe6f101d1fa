"""MINRES: the iterates of ORTHODIR at m = 3 on a Hermitian A, by way of the Lanczos process."""

import math
from collections.abc import Iterator

from ..._operators import System
from ..._operators.probes import null_level
from ..._structure.symmetry import is_hermitian
from ..._types import Vector
from ..base import Breakdown, Context, Method, NonFinite, Traits


class MINRES(Method):
    """Minimises rᴴMr. The Lanczos vectors u are orthonormal in that same inner product."""

    name, hermitian = "minres", True
    _traits = Traits(minimises="residual", stall_steps=50)

    def __init__(self, system: System) -> None:
        super().__init__(system)
        self._work, self._room = system.window(5), system.room()
        self._indefinite_M = False

    def _normalize(self, u: Vector, square: float) -> tuple[Vector, float]:
        """Scale u, whose ‖u‖² is given, to uᴴMu = 1. Return Mu and the length that u had."""
        z = u
        if self.M is not None:
            z = self._room
            square = self.M.apply_dot(u, z, u).real
        if not math.isfinite(square):
            raise NonFinite
        if square < 0:
            self._indefinite_M = True
            raise Breakdown("M is not positive definite")
        if length := math.sqrt(square):
            self.backend.scale(1 / length, u, u)
            if z is not u:
                self.backend.scale(1 / length, z, z)
        return z, length

    def steps(self, x: Vector, r: Vector, context: Context) -> Iterator[float]:
        backend = self.backend
        older, u, w, d_older, d = self._work
        older[:], u[:], d_older[:], d[:] = 0, r, 0, 0
        z, phi = self._normalize(u, backend.dot(u, u).real)
        if phi == 0:
            self._indefinite_M = True
            raise Breakdown("rᴴMr = 0")
        beta = largest = 0.0
        level = null_level(backend.eps)
        cos_older, sin_older, cos, sin = 1.0, 0.0, 1.0, 0.0
        while True:
            backend.axpy(-beta, older, self.A.apply(z, w))
            alpha = backend.dot(z, w).real
            square = backend.axpby_square(-alpha, u, 1.0, w)

            # The new column (β, α, β') of the tridiagonal matrix, after the last two rotations.
            far, near = sin_older * beta, cos * cos_older * beta + sin * alpha
            pivot = cos * alpha - sin * cos_older * beta
            backend.axpby(1.0, z, -far, d_older)
            backend.axpy(-near, d, d_older)
            z, beta = self._normalize(w, square)
            largest = max(largest, math.hypot(alpha, beta))
            image = math.hypot(pivot, cos * beta)  # ‖Ar‖ / ‖r‖
            self.near_null = image <= level * largest
            if self.near_null:
                if image <= 10 * backend.eps * largest:
                    raise Breakdown("A r = 0")
                level = 10 * backend.eps

            gamma = math.hypot(pivot, beta)
            cos_older, sin_older, cos, sin = cos, sin, pivot / gamma, beta / gamma
            d_older, d, older, u, w = d, d_older, u, w, older
            backend.scale(1 / gamma, d, d)
            backend.axpy(cos * phi, d, x)
            phi *= -sin
            if self.M is None:
                yield abs(phi)
            else:  # r = sin²·r + φ·cos·u
                yield math.sqrt(backend.axpby_square(phi * cos, u, sin * sin, r))

    def diagnose(self) -> str | None:
        room = self._work[0], self._work[1]
        if not is_hermitian(self.A, room):
            return "A is not symmetric (Hermitian), and minres needs that; use gmres."
        if self.M is not None and not is_hermitian(self.M, room):
            return "M is not a fixed symmetric (Hermitian) operator; use fgmres."
        if self._indefinite_M:
            return "minres needs a positive definite M; use such an M, or gmres."
        return None
