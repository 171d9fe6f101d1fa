"""Residual smoothing, which makes a quasi-minimal method of an orthogonal one."""

import math

from ..._backend import Backend
from ..._types import Scalar, Vector
from ..base import NonFinite


class ResidualSmoother:
    """Follows another method's iterates with their mean, weighted by 1 / (a residual norm)².

    This turns BiCG into QMR, CGS into TFQMR and LSQR into LSMR.
    """

    def __init__(self, backend: Backend, lead: Vector, norm: float) -> None:
        self._backend, self._lead = backend, lead  # the other method's iterate less ours
        self.norm, self.weight, self.rest = norm, 1.0, 0.0
        lead.fill(0)

    def follow(self, alpha: Scalar, p: Vector, norm: float, x: Vector) -> None:
        """Move x, now that the other method has stepped by αp to a residual of the given norm."""
        if not math.isfinite(norm):
            raise NonFinite
        self._backend.axpby(alpha, p, self.rest, self._lead)
        both = math.hypot(self.norm, norm)
        cos, sin = self.norm / both, norm / both
        self.weight, self.rest, self.norm = cos * cos, sin * sin, sin * self.norm
        self._backend.axpy(self.weight, self._lead, x)

    def residual(self, other: Vector, r: Vector) -> float:
        """Move r in the same way, towards the other method's residual, and return its norm."""
        return math.sqrt(self._backend.axpby_square(self.weight, other, self.rest, r))
