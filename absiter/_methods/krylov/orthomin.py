"""ORTHOMIN and ORTHODIR: ABS(m) with v = Ap, which minimises the residual over the window."""

import math
from collections.abc import Iterator

import numpy as np

from ..._operators import System
from ..._structure.symmetry import is_hermitian
from ..._types import Vector
from ..base import Breakdown, Context, Method, Traits, quotient
from ..window import Basis, Ring, window_size

_MOST_DRIFT = 1e-2


class Orthomin(Method):
    """z = r. At m = 2 on a Hermitian A this is the conjugate residual method."""

    name = "orthomin"
    remedy = "Try a larger m or a preconditioner M; if A is indefinite, use gmres."

    def __init__(self, system: System, *, m: int = 10, keep: str = "last") -> None:
        # An M of the transposed shape is an approximate pseudo-inverse, and leads to least squares.
        self._traits = Traits(square=system.M is None or system.M.shape[::-1] != system.A.shape)
        super().__init__(system)
        self.m = window_size(m, system.shape[1])
        self._traits = self._traits._replace(stall_steps=20 + 2 * self.m)
        if system.shape[0] > system.shape[1]:
            self._traits = self._traits.as_least_squares()
        self._ring = Ring(self.m, keep)
        system.require_vectors(2 * self.m, self.A.shape[1])
        self._P, self._Q = system.window(self.m - 1), Basis(system, self.m - 1, self.A.shape[0])
        self._p, self._q = system.vector(), system.image()

    def _direction(self, r: Vector, newest: int | None) -> Vector:
        return r

    def steps(self, x: Vector, r: Vector, context: Context) -> Iterator[float]:
        backend, ring, P, Q, p, q = self.backend, self._ring, self._P, self._Q, self._p, self._q
        ring.clear()
        slot, largest = None, 0.0  # the largest ‖Ap‖ / ‖p‖ so far
        # Rounding parts q from Ap, and the difference obeys p's recurrence. These scalars stand in
        # for it, in each row of the window.
        drifts = np.zeros(ring.capacity, backend.wide)
        while True:
            p[:] = self.system.precondition(self._direction(r, slot), p)
            betas, norm = Q.orthogonalize(self.A.apply(p, q), ring.size)
            length = math.sqrt(backend.combine_square(-betas, P[: ring.size], p))
            drift = quotient(
                backend.eps * largest * length - betas.dot(drifts[: ring.size]), norm, "Ap"
            )
            if abs(drift) > _MOST_DRIFT:
                raise Breakdown("rounding errors made the recurrence for Ap inaccurate")
            largest = max(largest, quotient(norm, length, "p"))
            yield math.sqrt(backend.advance(backend.dot(q, r) / norm / norm, p, q, x, r))
            if (slot := ring.admit()) is not None:
                backend.scale(1 / norm, p, P[slot])
                Q.store(slot, q, norm)
                drifts[slot] = drift


class Orthodir(Orthomin):
    """z = the previous Ap, or r while the window is empty. Restarted, it is GMRES(m)."""

    name = "orthodir"
    remedy = "Try a larger m, keep='restart' or a preconditioner M."

    def __init__(self, system: System, *, m: int = 10, keep: str = "last") -> None:
        truncated = keep == "last" and system.shape[0] == system.shape[1]
        # Its probe of A comes first, so that it is not held in memory beside the window.
        least_gain = least_gain_without_residual(system) if truncated else 0.0
        super().__init__(system, m=m, keep=keep)
        self._traits = self._traits._replace(least_gain=least_gain)

    def _direction(self, r: Vector, newest: int | None) -> Vector:
        return r if newest is None else self._Q.rows[newest]


def least_gain_without_residual(system: System) -> float:
    """Return the gain that is asked of directions that never look at r again.

    Truncated, they drift away from r and stall for good, unless AM is Hermitian and truncation
    loses nothing. A new run starts from r.
    """
    return 0.0 if system.M is None and is_hermitian(system.A) else 0.5
