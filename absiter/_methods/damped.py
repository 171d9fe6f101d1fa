"""Tikhonov damping: the least ‖b − Ax‖² + damp²‖x − x0‖², by way of a larger system."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from .._operators import System
from .._operators.bordered import bordered, bordered_inverse
from .._operators.equation import Equation
from .._types import Vector
from .base import Context, Method, Traits


class Damped(Method):
    """Runs a method on [A; damp·I], or for Kaczmarz on the consistent system [A, damp·I]."""

    _traits = Traits(square=False, least_squares=True, modified=True, shares_products=False)

    def __init__(
        self, system: System, damp: float, wide: bool, build: Callable[[System], Method]
    ) -> None:
        super().__init__(system)
        if wide and system.M is not None:
            raise ValueError("kaczmarz cannot combine damp with M")
        larger = bordered(system.A, damp, wide)
        self._damp, self._wide = damp * system.A.gain, wide
        M = system.M
        if M is not None and M.shape[0] != M.shape[1]:
            M = bordered_inverse(system.A, M, damp)
        self._inner = inner = build(System(larger, M, system.backend))
        self.name, self.m, traits = inner.name, inner.m, inner.traits
        self._traits = self._traits._replace(
            bounded=traits.bounded,
            minimises=traits.minimises,
            atol=traits.atol,
            stall_steps=traits.stall_steps,
        )
        self._equation: Equation | None = None

    def feasible(self, x0: Vector | None) -> Vector | None:
        return self._inner.feasible(x0)

    def steps(self, x: Vector, r: Vector, context: Context) -> Iterator[float]:
        inner, backend, n, equation = self._inner, self.backend, len(x), context.equation
        if equation is not self._equation:
            self._equation, self._origin = equation, equation.origin(x)
            self._unknowns = np.concatenate([self._origin, np.zeros_like(r)]) if self._wide else x
            side = (
                equation.b
                if self._wide
                else np.concatenate([equation.b, self._damp * self._origin])
            )
            self._larger = equation.with_side(side)
        unknowns, residual = self._unknowns, inner.system.image()
        inner.A.residual(self._larger.b, unknowns, residual)
        for norm in inner.steps(unknowns, residual, Context(self._larger)):
            self.optimality = inner.optimality
            if self._wide:
                x[:] = unknowns[:n]
                yield self.A.residual(equation.b, x, r)
            elif self.M is None:
                penalty = self._damp * backend.norm(x - self._origin)
                yield math.sqrt(max((norm - penalty) * (norm + penalty), backend.eps * norm * norm))
            else:
                yield norm

    def complete(self, x: Vector) -> None:
        if not self._wide:
            self._inner.complete(x)

    def restrict_gradient(self, gradient: Vector, x: Vector) -> float:
        penalty = self._damp * (x - self._origin)
        self.backend.axpy(-self._damp, penalty, gradient)
        self._inner.restrict_gradient(gradient, x)
        return self.backend.norm(penalty)

    def default_iterations(self) -> int:
        return self._inner.default_iterations()
