"""Conjugate gradients: ABS(m) with z = r and v = p."""

import math
from collections.abc import Generator, Iterator, Sequence
from functools import partial

import numpy as np

from ..._operators import System
from ..._operators.equation import Equation
from ..._operators.probes import typical_norm
from ..._structure.symmetry import is_hermitian
from ..._types import Scalar, Vector
from ..base import Context, Method, Traits, quotient
from ..small import LONGEST_BURST
from ..window import Ring, window_size
from .quadrature import gauss_error, lanczos_condition

_MEASURED = 8  # directions without positive curvature whose Rayleigh quotients are taken


class _Signs:
    """What the steps have shown of the signs of A and M. Either may be negative definite."""

    positive = False  # some pᴴAp was
    quotients: tuple[float, ...] = ()  # pᴴAp / pᴴp, where it was not
    positive_M = other_M = null_M = False  # some rᴴMr was positive, was not, and was zero


class CG(Method):
    """The two-term recurrence at m = 2, and flexible CG with an explicit window otherwise."""

    name, hermitian = "cg", True
    estimates_error = True
    _traits = Traits(minimises="energy")

    def __init__(self, system: System, *, m: int = 2, keep: str = "last") -> None:
        super().__init__(system)
        self.m = m if type(m) is int and m == 2 else window_size(m, max(system.shape[1], 2))
        self._two_term = self.m == 2 and isinstance(keep, str) and keep == "last"
        if not self._two_term:
            self._ring = Ring(self.m, keep)
            self._P, self._Q = system.window(2 * (self.m - 1)).reshape(
                2, self.m - 1, self.A.shape[1]
            )
        self._p, self._q = system.vector(), system.vector()
        self._equation: Equation | None = None
        self._decrements: list[float] = []  # αρ of each step on that equation
        self._lengths: list[float] = []  # α of each uncompiled step in this run
        self._curvature = 0.0  # pᴴAp of the last
        self._signs = _Signs()

    def steps(self, x: Vector, r: Vector, context: Context) -> Iterator[float]:
        if context.equation is not self._equation:
            self._equation, self._decrements = context.equation, []
            self._signs = _Signs()
        self._lengths = []
        return self._two_term_steps(x, r, context) if self._two_term else self._flexible_steps(x, r)

    def _two_term_steps(self, x: Vector, r: Vector, context: Context) -> Iterator[float]:
        A, M, backend, p, q = self.A, self.M, self.backend, self._p, self._q
        z = self.system.precondition(r, q)  # q is free while z is needed
        rho = backend.dot(r, z)
        p[...] = z
        if context.compiled_loops and A.matrix is not None and self._small is not None:
            rho = yield from self._compiled_steps(x, r, rho.real, context)
        while True:
            alpha = self._step_length(rho, A.apply_dot(p, q, p))
            previous = rho  # ρ = rᴴMr
            if M is not None and backend.distributed:  # save a reduction, at the risk of one M r
                parts = partial(backend.advance, alpha, p, q, x, r), partial(M.apply_dot, r, z, r)
                square, rho = backend.together(*parts)
                yield math.sqrt(square.real)
            else:
                square = backend.advance(alpha, p, q, x, r)
                yield math.sqrt(square)
                rho = square if M is None else M.apply_dot(r, z, r)
            backend.axpby(1.0, z, quotient(rho, previous, "rᴴMr"), p)  # p = z + βp

    def _compiled_steps(
        self, x: Vector, r: Vector, rho: float, context: Context
    ) -> Generator[float, None, float]:
        """Take the same steps in batches, until one needs more care. Return ρ."""
        from ..._backend.kernels import krylov_loops

        A, left, limits = self.A, context.batch, (context.floor, context.ceiling)
        while True:
            norms, decrements, curvatures = log = np.empty((3, min(max(left, 1), LONGEST_BURST)))
            taken, rho = krylov_loops.cg(*self._small, rho, limits, self._p, self._q, x, r, log)
            A.products, left = A.products + taken, left - taken
            if taken:
                self._decrements += decrements[:taken].tolist()
                self._curvature, self._signs.positive = curvatures[taken - 1], True
            yield from norms[:taken].tolist()
            if taken < len(norms):
                return rho

    def _flexible_steps(self, x: Vector, r: Vector) -> Iterator[float]:
        backend, ring, p, q = self.backend, self._ring, self._p, self._q
        P, Q = self._P, self._Q  # pⱼ and Apⱼ, scaled so that pⱼᴴApⱼ = 1
        ring.clear()
        while True:
            p[:] = self.system.precondition(r, q)
            if ring.size:
                backend.combine(-backend.dots(Q[: ring.size], p), P[: ring.size], p)
            curvature = self.A.apply_dot(p, q, p)
            alpha = self._step_length(backend.dot(p, r), curvature)
            yield math.sqrt(backend.advance(alpha, p, q, x, r))
            if (slot := ring.admit()) is not None:
                root = abs(curvature) ** 0.5
                backend.scale(1 / root, p, P[slot])
                backend.scale(root / curvature.conjugate(), q, Q[slot])

    def _step_length(self, slope: Scalar, curvature: Scalar) -> Scalar:
        signs = self._signs
        if slope.real > 0:
            signs.positive_M = True
        else:
            signs.other_M, signs.null_M = True, signs.null_M or not slope
        if curvature.real > 0:
            signs.positive = True
        elif len(signs.quotients) < _MEASURED:
            length = self.backend.norm(self._p)
            signs.quotients += (length and curvature.real / length / length,)
        alpha = quotient(slope, curvature, "pᴴAp")
        self._decrements.append(abs(alpha * slope))
        self._lengths.append(alpha.real)
        self._curvature = curvature
        return alpha

    def error_norm(self, norms: Sequence[float], equation: Equation) -> float:
        if equation is not self._equation or not self._decrements:
            return math.inf
        length = self.backend.norm(self._p)
        rayleigh = length and abs(self._curvature) / length / length
        steps = self._decrements[1 - len(norms) :]
        return gauss_error(steps, norms, rayleigh) if rayleigh > 0 else math.inf

    def condition_estimate(self) -> float:
        if not self._two_term or len(self._lengths) < 2:
            return math.inf
        return lanczos_condition(self._lengths, self._decrements[-len(self._lengths) :])

    def _indefinite(self) -> bool:
        """Tell whether the curvatures rule out both signs of a definite A, beyond rounding."""
        quotients = self._signs.quotients
        if not quotients:
            return False
        if not any(quotients) and not self._signs.positive:
            return True
        rounding = 100 * self.backend.eps * typical_norm(self.A)
        return min(quotients) < -rounding and (self._signs.positive or max(quotients) == 0)

    def has_descended(self, growth: float, iterations: int) -> bool:
        return super().has_descended(growth, iterations) and not self._indefinite()

    def diagnose(self) -> str | None:
        if not is_hermitian(self.A, (self._p, self._q)):
            return "A is not symmetric (Hermitian), and cg needs that; use gmres."
        if self._indefinite():
            return "A is not positive definite, and cg needs that; use minres."
        if self._two_term and self.M is not None and not is_hermitian(self.M, (self._p, self._q)):
            return "M is not a fixed symmetric (Hermitian) operator; use m > 2, or fgmres."
        signs = self._signs
        if self.M is not None and ((signs.positive_M and signs.other_M) or signs.null_M):
            return "M is not positive definite, and cg needs that; use such an M, or gmres."
        return None
