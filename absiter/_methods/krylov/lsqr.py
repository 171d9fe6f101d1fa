"""Least squares on the Golub-Kahan bidiagonalisation: LSQR, and LSMR as its smoothed form."""

import math
from collections.abc import Iterator

import numpy as np

from ..._operators import System
from ..._types import Vector
from ..adjoint import PreconditionerAdjoint
from ..base import Breakdown, Context, Method, NonFinite, Traits
from .smoothing import ResidualSmoother


class LSQR(Method):
    """The iterates of ABS(2) with z = Aᴴr and v = Ap, from a better conditioned recurrence.

    With damping d it works on Ā = [AM; d·I] and r̄ = [r; −d(x − x0)], and its norms are of those.
    """

    name = "lsqr"
    remedy = "Try a preconditioner M, such as the inverse column norms, or method='auto'."
    _traits = Traits(square=False, least_squares=True)

    def __init__(self, system: System, damping: float = 0.0, variances: bool = False) -> None:
        super().__init__(system)
        self._damping = damping
        pair = system.window(2)
        self._w, self._s = pair[0], pair[1]
        # v lies in the domain of M, which is that of b if M has the shape of a pseudo-inverse.
        length = (system.M or system.A).shape[1]
        self._v = system.window(1, length)[0]
        self._q, self._room = system.image(), system.room()
        self._adjoint_room = self._room if length == len(self._w) else system.image()
        self._adjoint_of_M = PreconditionerAdjoint(system)
        # If asked for, the steps gather the diagonal of (ĀᴴĀ)⁻¹ here.
        self.variances = np.zeros(len(self._w)) if variances else None
        # Estimates of ‖Āᴴr̄‖, of ‖Ā‖ in the Frobenius norm, and of its condition number.
        self.gradient = self.frobenius = self.condition = 0.0

    def _next_vector(self, image: Vector, size: float, coupling: float, vector: Vector) -> float:
        """Replace a vector by image / size − coupling·vector, and return its norm."""
        norm = math.sqrt(self.backend.axpby_square(1 / size, image, -coupling, vector))
        if not math.isfinite(norm):
            raise NonFinite
        return norm

    def _adjoint(self, u: Vector) -> Vector:
        return self._adjoint_of_M(self.A.adjoint(u, self._s), self._adjoint_room)

    def steps(self, x: Vector, r: Vector, context: Context) -> Iterator[float]:
        # To save two passes, u and v are not normalised: their lengths are β and α.
        backend, u, v, w = self.backend, r, self._v, self._w
        v.fill(0)
        w.fill(0)
        remainder = backend.norm(u)  # the part of ‖r̄‖ that later steps can still reduce
        backend.scale(1 / remainder, u, u)
        beta = 1.0
        pivot = alpha = self._next_vector(self._adjoint(u), beta, 0.0, v)
        damping = self._damping * self.A.gain
        self._begin(alpha * remainder)
        self.frobenius = largest = lost = shear = 0.0
        while alpha:
            z = self.system.precondition(v, self._room)
            w_square = backend.axpby_square(1 / alpha, z, -shear, w)
            beta = self._next_vector(self.A.apply(z, self._q), alpha, alpha / beta, u)
            self.frobenius = math.hypot(self.frobenius, alpha, beta, damping)
            largest = max(largest, math.hypot(alpha, beta))
            alpha = beta and self._next_vector(self._adjoint(u), beta, beta / alpha, v)

            damped = math.hypot(pivot, damping)  # one rotation takes out the damping
            lost = math.hypot(lost, damping / damped * remainder)
            remainder *= pivot / damped
            rho = math.hypot(damped, beta)  # and one takes out β
            cos, sin = damped / rho, beta / rho
            phi, remainder = cos * remainder, sin * remainder
            pivot, shear = -cos * alpha, sin * alpha / rho

            if self.variances is not None:
                self.variances += abs(w / rho) ** 2
            gradient, norm = abs(pivot * remainder), math.hypot(remainder, lost)
            norm = self._move(x, phi, rho, w_square, gradient, norm)
            self.optimality = norm and self.gradient / (largest * norm)
            yield norm
        raise Breakdown("Aᴴr = 0")

    def _begin(self, gradient: float) -> None:
        self.gradient, self._inverse_square = gradient, 0.0

    def _move(
        self, x: Vector, phi: float, rho: float, w_square: float, gradient: float, norm: float
    ) -> float:
        """Take LSQR's step (φ/ρ)w, to a point with this gradient and residual norm."""
        self.backend.axpy(phi / rho, self._w, x)
        self._inverse_square += w_square / (rho * rho)
        self.gradient, self.condition = gradient, self.frobenius * math.sqrt(self._inverse_square)
        return norm


class LSMR(LSQR):
    """Minimises ‖Aᴴr‖ over LSQR's space, so that it falls steadily, and ‖r‖ still does."""

    name = "lsmr"

    def __init__(self, system: System, damping: float = 0.0) -> None:
        super().__init__(system, damping)
        self._lead = system.vector()

    def _begin(self, gradient: float) -> None:
        self.gradient, self._gap = gradient, 0.0
        self._smoother = ResidualSmoother(self.backend, self._lead, gradient)
        self._least, self._most = math.inf, 0.0  # on the diagonal of the second triangular factor

    def _move(
        self, x: Vector, phi: float, rho: float, w_square: float, gradient: float, norm: float
    ) -> float:
        smoother = self._smoother
        newest = rho * math.sqrt(smoother.weight)
        self.condition = max(self._most, newest) / min(self._least, newest)
        smoother.follow(phi / rho, self._w, gradient, x)
        final = newest / math.sqrt(smoother.weight)
        self._least, self._most = min(self._least, final), max(self._most, final)
        # The gap is ‖Ā(x − LSQR's x)‖. LSQR's steps, and its residual, have orthogonal images.
        self._gap = smoother.rest * math.hypot(self._gap, phi)
        self.gradient = smoother.norm
        return math.hypot(norm, self._gap)
