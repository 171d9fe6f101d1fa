"""Why an attempt falls short: inconsistent equations, a singular A, or coarse products with A."""

import math
from collections.abc import Callable
from contextlib import AbstractContextManager

from .._methods.base import Method, Traits
from .._operators.equation import Equation
from .._operators.probes import null_level, rounding_of
from .allowance import Allowance
from .consistency import examine, least_squares
from .iterate import Iterate
from .norms import Norms

_NOISE = 0.1  # rounding alone leaves a residual with a larger ‖Aᴴr‖ / (‖A‖‖r‖)
_CHEAP = 5_000_000  # unknowns times steps

# Given the steps that a check would like, it lends those that the user's limits leave.
Allow = Callable[[int], AbstractContextManager[Allowance]]


def is_tall(method: Method) -> bool:
    """Tell whether a method is after a least-squares solution, so that r need not vanish."""
    rows, columns = method.system.shape
    return rows > columns or method.traits.modified


class Diagnosis:
    """The questions about one attempt. Its `iterations` so far bound the work of an answer."""

    def __init__(
        self,
        method: Method,
        traits: Traits,
        iterate: Iterate,
        equation: Equation,
        norms: Norms,
        allow: Allow,
    ) -> None:
        self._allow = allow
        self._method, self._traits, self._iterate = method, traits, iterate
        self._system, self._backend = method.system, method.backend
        self._equation, self._norms = equation, norms
        # An examination has no preconditioner, and may not keep up with a method that has one.
        self._preconditioned = traits.least_squares and method.M is not None
        self._consistent = False  # as an examination has shown

    @property
    def _ruled_out(self) -> bool:
        """Whether inconsistency cannot be the cause of a failure."""
        return self._consistent or is_tall(self._method) or self._traits.bounded

    def _steps(self, iterations: int) -> AbstractContextManager[Allowance]:
        """Allow an examination half as many steps as the method took, or a cheap number."""
        n = max(self._system.shape)
        cheap = min(20 * n, 100 if self._preconditioned else 1000, _CHEAP // n)
        return self._allow(max(iterations // 2, 2 * cheap))

    def confirms_inconsistency(self, iterations: int) -> bool:
        """Tell whether a least-squares method's small gradient means that there is no solution."""
        iterate = self._iterate
        if not self._traits.iterates:  # a factorisation has decided on the rank
            return True
        if self._consistent:
            return False
        A = self._norms.two_sided or self._system.A
        with self._steps(iterations) as steps:
            found = examine(A, self._equation, iterate.x, iterate.r, steps)
        self._consistent = found.inconsistent is False
        if found.inconsistent is None:
            return self._preconditioned and found.optimality <= math.sqrt(self._backend.eps)
        return found.inconsistent

    def inconsistent(self, iterations: int, target: float, precision_exhausted: bool) -> bool:
        """After a failure, tell whether no x does better. If so, leave a least-squares solution."""
        iterate, equation = self._iterate, self._equation
        if self._ruled_out or (A := self._norms.two_sided) is None:
            return False
        if iterate.underflows or iterate.norm <= 1e3 * self._backend.eps * equation.norm:
            return False
        iterate.check()
        if self._preconditioned:
            noise = iterate.rounding() / iterate.norm
            small = self._norms.measure_optimality() <= math.sqrt(self._backend.eps) + noise
            small = small and noise < _NOISE
            return small and not precision_exhausted and self.confirms_inconsistency(iterations)
        x, r = iterate.x.copy(), iterate.r.copy()
        grown = self._x_is_null()
        if self._norms.measure_optimality() > math.sqrt(self._backend.eps) or grown:
            if precision_exhausted and not grown and self._norms.optimality > _NOISE:
                return False
            x[:] = equation.origin(x)
            A.residual(equation.b, x, r)
        with self._steps(iterations) as steps:
            found = least_squares(A, self._norms.from_below, equation, x, r, target, steps)
        self._consistent = found.inconsistent is False
        if found.inconsistent:
            iterate.x[:] = x
            iterate.check()
        return bool(found.inconsistent)

    def _x_is_null(self) -> bool:
        """Tell whether x has grown along a vector that A all but annihilates."""
        image = self._equation.norm + self._iterate.norm
        length = self._backend.norm(self._iterate.x)
        return image < max(100 * self._backend.eps, 1e-8) * self._norms.typical * length

    def nearly_singular(self) -> bool:
        """After an unexplained failure, tell whether x or r is all but a null vector."""
        if self._ruled_out:
            return False
        if self._iterate.drift is not None or self._x_is_null():
            return True
        A, iterate = self._system.A, self._iterate
        iterate.check()
        if self._norms.two_sided is not None:
            return self._norms.measure_optimality() <= null_level(self._backend.eps)
        if A.extent[0] != A.extent[1]:
            return False
        image = self._backend.norm(A.apply(iterate.r, self._system.image()))
        return image <= null_level(self._backend.eps) * self._norms.typical * iterate.norm

    def operator_rounding(self) -> float:
        """Return the rounding of a function that computes too coarsely for the target, or 0."""
        A = self._system.A
        if A.matrix is not None or not 1e3 * self._backend.eps < (error := rounding_of(A)) < 1e-2:
            return 0.0
        level = 10 * error * self._norms.typical * self._backend.norm(self._iterate.x)
        return error if self._iterate.norm <= level else 0.0
