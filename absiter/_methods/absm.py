"""Algorithm ABS(m), as section 6 of the paper states it."""

import itertools
import math
from collections.abc import Iterator
from typing import Any, Self

from .._inputs.arguments import choice
from .._operators import System
from .._operators.equation import Equation
from .._types import Vector
from .base import Breakdown, Method, quotient
from .krylov.orthomin import least_gain_without_residual
from .parameters import Direction, Parameters
from .window import KEEP_RULES, thin, window_size


class ABSm(Method):
    """The Bodon-ABS vector algorithm with a window of m directions, the current one included."""

    name = "absm"
    abreast = False  # the user's callables expect the caller's thread
    remedy = "Try a larger m or a preconditioner, or another scaling or direction."

    def __init__(
        self, system: System, *, m: int, scaling: Any, direction: Any, keep: Any = "last"
    ) -> None:
        self.parameters = Parameters(system, scaling, direction)
        self.square, self.least_squares = self.parameters.square, self.parameters.least_squares
        super().__init__(system)
        self.m: int = window_size(m, self.parameters.period or min(system.shape))
        system.require_vectors(3 * self.m, max(self.A.shape))
        self.keep = keep if callable(keep) else KEEP_RULES[choice("keep", keep, KEEP_RULES)]
        self.span = 5 * self.parameters.period or (20 + 2 * self.m if self.least_squares else 0)
        if direction == "image" and keep != "restart":
            self.least_gain = least_gain_without_residual(system)
        self._stride = 1
        self.minimises, self.sweeps = self.parameters.minimises, self.parameters.period > 0

    def named(self, name: str) -> Self:
        """Stand in for a named method, for which an iteration is a whole sweep if it has sweeps."""
        self.name, self._stride = name, max(self.parameters.period, 1)
        self.span //= self._stride
        return self

    def default_iterations(self) -> int:
        return super().default_iterations() * max(self.parameters.period, 1) // self._stride

    def steps(self, x: Vector, r: Vector, equation: Equation) -> Iterator[float]:
        return itertools.islice(self._steps(x, r, equation), self._stride - 1, None, self._stride)

    def _steps(self, x: Vector, r: Vector, equation: Equation) -> Iterator[float]:
        A, choose = self.A, self.parameters
        dot, axpy, norm = self.backend.dot, self.backend.axpy, self.backend.norm
        window: list[Direction] = []
        for k in choose.step_numbers(equation):
            if choose.begins_sweep(k) and self.keep is KEEP_RULES["restart"]:
                window = []
            z = choose.z(k, x, r, window)
            p = self.system.precondition(z, self.system.vector())  # p = H1ᴴz
            Ap = A.apply(p, self.system.image())
            negligible = self.backend.negligible * norm(Ap)

            betas = []
            for earlier in window:
                beta = dot(earlier.v, Ap) / earlier.pivot  # vⱼᴴAp / vⱼᴴApⱼ
                axpy(-beta, earlier.p, p)
                axpy(-beta, earlier.Ap, Ap)
                betas.append(beta)

            if window and choose.drifts:
                A.apply(p, Ap)
            if norm(Ap) <= negligible:  # step (B): z depends on the directions in the window
                if not choose.skips_dependent:
                    raise Breakdown("the new direction lies in the window, or A maps it to zero")
                yield norm(r)
                continue
            v = choose.v(k, p, Ap, r, window, betas)
            pivot = dot(v, Ap)
            alpha = quotient(dot(v, r), pivot, "vᴴAp")
            square = self.backend.advance(alpha, p, Ap, x, r)
            window.append(Direction(k, p, Ap, v, alpha, pivot))
            window = thin(window, self.m, choose.in_user_units(self.keep))
            yield math.sqrt(square)
