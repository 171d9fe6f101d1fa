"""An x that grows along a null vector of A, because b has a part outside the range.

The residual of a method such as CG then falls to that part and rises again. It does the same on
its way to a small eigenvalue, so the rise alone is no sign.
"""

import math
from collections.abc import Callable

import numpy as np

from .._operators import Operator
from .._operators.probes import rounding_in_product
from .._types import Vector
from .iterate import Iterate

RISE = 30  # of the residual over its least, from which x is watched
_INTERVAL = 10  # steps between two looks at x
_GROWTH = 1e3
_NULL = 4  # ‖Av‖ of a null vector, in units of its rounding
_MOST_VECTORS = 8

# Given a right-hand side and a norm to reach, it returns the iterate that a method ends with.
Solve = Callable[[Vector, float], Iterate]


class DriftWatch:
    """Looks at x while the residual of one run is far above its least."""

    def __init__(self, A: Operator) -> None:
        self._A, self._due = A, 0
        self._least = self._length = self._rounding = math.nan

    def has_drifted(self, x: Vector, step: int, norm: float, least: float) -> bool:
        """Tell whether x is so long that its rounding alone exceeds the least residual."""
        if step < self._due:
            return False
        backend, self._due = self._A.backend, step + _INTERVAL
        length = backend.norm(x)
        if least != self._least:
            self._least, self._length, self._rounding = least, length, math.nan
        if not _GROWTH * self._length < length < math.inf:
            return False
        if not self._rounding * length < least:  # measured once, and again to be sure
            self._rounding = rounding_in_product(self._A, x) / length
        rounding = self._rounding * length
        return rounding >= least and norm < rounding / math.sqrt(backend.eps)


def deflate(A: Operator, x: Vector, r: Vector, drift: Vector, goal: float, solve: Solve) -> bool:
    """Take x to a least-squares solution for a Hermitian A, and tell whether that succeeded.

    The drift is made a null vector, which is taken out of the residual r. What remains can be
    solved for, or else sets off a drift along another null vector.
    """
    backend = A.backend
    basis: list[Vector] = []

    def remove_null_part(y: Vector) -> Vector:
        for v in basis:
            backend.axpy(-backend.dot(v, y), v, y)
        return y

    for _ in range(_MOST_VECTORS):
        v = remove_null_part(drift / backend.norm(drift))
        image, level = A.apply(v, np.empty_like(r)), _NULL * rounding_in_product(A, v)
        if backend.norm(image) > level:
            v = remove_null_part(v - solve(image, level / 2).x)
        length = backend.norm(v)
        if not (length > 1e-3 and backend.norm(A.apply(v, image)) <= level):
            return False
        basis.append(v / length)
        found = solve(remove_null_part(r), goal)
        if found.drift is None:
            x[:] = remove_null_part(x + found.x)
            return found.norm <= max(goal, level * backend.norm(x))
        drift = found.drift
    return False
