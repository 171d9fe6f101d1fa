"""The norms of A and of Aᴴr that an attempt needs. Each costs products, so none is taken early."""

import math

from .._backend.caching import cached_property
from .._methods.base import Method
from .._operators import Operator
from .._operators.probes import norm_from_below, typical_norm
from .._structure.adjoint import with_adjoint
from .iterate import Iterate


class Norms:
    """`optimality` is ‖Aᴴr‖ / (‖A‖‖r‖) as it was last measured."""

    def __init__(self, method: Method, iterate: Iterate) -> None:
        self._method, self._iterate = method, iterate
        self.optimality = math.inf

    def measure_optimality(self) -> float:
        """Recompute ‖Aᴴr‖ / (‖A‖‖r‖), erring on the high side."""
        method, iterate = self._method, self._iterate
        gradient = (self.two_sided or method.A).adjoint(iterate.r, method.system.vector())
        penalty = method.restrict_gradient(gradient, iterate.x)
        size, norm = method.backend.norm(gradient), math.hypot(iterate.norm, penalty)
        self.optimality = size and size / max(self.from_below * norm, 1e-300)
        return self.optimality

    @cached_property
    def typical(self) -> float:
        """The factor by which A stretches a random vector."""
        return typical_norm(self._method.A)

    @cached_property
    def from_below(self) -> float:
        """A lower bound on ‖A‖."""
        return norm_from_below(self.two_sided or self._method.A)

    @cached_property
    def two_sided(self) -> Operator | None:
        """A with an adjoint, if there is any way to one."""
        return with_adjoint(self._method.A) or self._method.stored_copy
