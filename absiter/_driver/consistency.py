"""Whether equations that a method could not solve have no solution.

A small Aᴴr does not show that: an ill-conditioned or badly scaled A gives one too. The proof is a
y with Aᴴy = 0 to rounding and yᴴb ≠ 0, in units in which no row or column of A is negligible.
"""

import math
from dataclasses import dataclass

import numpy as np

from .._methods.base import Breakdown, Context, NonFinite
from .._methods.krylov.lsqr import LSQR
from .._operators import Operator, System
from .._operators.equation import Equation
from .._operators.function import scaled_operator
from .._operators.probes import norm_from_below
from .._structure.equilibration import roughly
from .._types import Vector
from .allowance import Allowance

_ROUNDING = 8  # in units of eps


@dataclass(frozen=True)
class Finding:
    """`inconsistent` is None if the steps ran out. `optimality` is ‖Aᴴy‖/(‖A‖‖y‖), equilibrated."""

    inconsistent: bool | None
    optimality: float = math.inf


def examine(A: Operator, equation: Equation, x: Vector, r: Vector, steps: Allowance) -> Finding:
    """Look for that y by steps of LSQR, from a residual r of x that is near it."""
    if not steps.left:
        return Finding(None)
    backend, (rows, columns) = A.backend, roughly(A)
    B = scaled_operator(rows, A, columns)
    B.calibrate(1.0, 1.0)
    y = r / rows  # Bᴴy vanishes where Aᴴr does
    if not 0 < (size := backend.norm(y)) < math.inf:
        return Finding(None)
    backend.scale(1 / size, y, y)
    floor = math.sqrt(backend.eps) / 100
    found = _project(B, norm_from_below(B), equation, np.zeros_like(x), y, floor, steps)
    rounding = backend.eps * (backend.norm(rows * equation.b) + backend.norm(x / columns))
    if found.inconsistent and abs(backend.dot(y, rows * r)) <= 2 * rounding * backend.norm(y):
        return Finding(False)  # A is singular, but b has no part along y
    return found


def least_squares(
    A: Operator,
    size: float,
    equation: Equation,
    x: Vector,
    r: Vector,
    target: float,
    steps: Allowance,
) -> Finding:
    """Take x and r to the least residual in place, and examine that if it is above the target.

    `size` is a lower bound on ‖A‖.
    """
    found = _project(A, size, equation, x, r, target, steps)
    return examine(A, equation, x, r, steps) if found.inconsistent else found


def _project(
    A: Operator,
    size: float,
    equation: Equation,
    x: Vector,
    r: Vector,
    floor: float,
    steps: Allowance,
) -> Finding:
    """Move the part of r that is in the range of A into x, until ‖Aᴴr‖ / (size·‖r‖) is rounding.

    r is updated and never recomputed from b, so that its rounding is relative to r itself. The
    equations count as consistent once its norm is down to the floor.
    """
    backend, system = A.backend, System(A, None, A.backend)
    method, step, spare = LSQR(system), system.vector(), system.image()
    goal, best = _ROUNDING * backend.eps, math.inf
    while floor < (norm := backend.norm(r)) < math.inf:
        backend.scale(1 / norm, r, spare)
        gradient = backend.norm(A.adjoint(spare, step))
        best = min(best, gradient and gradient / max(size, 1e-300))
        if best <= goal:
            return Finding(True, best)
        if not steps.left:
            return Finding(None, best)
        step.fill(0)
        steps.spent += 1
        try:
            for share in method.steps(step, spare, Context(equation)):
                steps.spent += 1
                if not steps.left or share * norm <= floor or method.optimality <= goal / 4:
                    break
        except Breakdown:
            pass
        except NonFinite:
            break
        backend.axpy(norm, step, x)
        backend.axpy(-norm, A.apply(step, spare), r)
    return Finding(False if norm <= floor else None)
