"""A trial of a method on a system whose solution is known.

An error along a singular vector of tiny σ leaves almost no residual, so no iteration sees it. A
random solution z has a part of about 1 along every such vector. A method that recovers z from A z
to much better than 1 has therefore missed none of them, and its iterates show how large an error
can hide behind a given residual.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._driver import Driver
from .._operators import System
from .._operators.probes import fill_random
from .._structure.backward_error import BackwardError
from .._structure.magnitudes import Magnitudes
from .._types import Vector
from .candidate import Evidence

# The error in z that passes, which is also about the chance that one singular vector is missed.
_RECOVERED = 0.02
_DEVIATION = 12**-0.5  # of the random numbers
_FLOOR = 10  # the relative residual at which the trial ends, in units of eps
_HOLDS = 1e4  # the backward error of each equation that then shows A to be singular, likewise
_SPREAD = 10  # the most singular vectors over which a residual is supposed to be spread


class Sensitivity(NamedTuple):
    """The largest ‖error‖ / ‖residual‖ that was seen, and what the trial has shown."""

    amplification: float
    evidence: Evidence


def run_trial(
    outer: Driver,
    system: System,
    magnitudes: Magnitudes,
    attempt: Callable[[Driver], object],
    steps: int,
) -> Sensitivity:
    """Let `attempt` run a method for up to so many steps, within the limits of an outer solve."""
    backend, (rows, columns) = system.backend, system.shape
    wide, passing = rows < columns, _RECOVERED * _DEVIATION
    # The solution of a wide system is not z, but a random b has a part along every vector too.
    z = fill_random(system.image() if wide else system.vector(), 7)
    b = z if wide else system.A.apply(z, system.image())
    size, length = backend.norm(b), backend.norm(z)
    seen: list[tuple[Vector, float]] = []  # iterates, with their residuals
    due, error = passing / length if length else 0.0, length

    def look(driver: Driver) -> None:
        nonlocal due, error
        if (share := driver.history[-1] / driver.history[0]) <= due:
            seen.append((x := driver.balanced_x(), share * size))
            if (error := backend.norm(x - z)) <= passing:
                raise StopIteration
            due = share * max(0.1, 0.7 * passing / error)

    with outer.allow(steps) as allowance:
        inner = outer.auxiliary(
            b, passing if wide else _FLOOR * backend.eps * size, allowance, system
        )
        inner.after_step = [] if wide else [look]
        attempt(inner)
        allowance.spent += inner.iterations
    x, norm = inner.balanced_x(), inner.equation.user_norm(inner.iterate.norm)
    if wide:
        amplification = backend.norm(x) / _DEVIATION / min(math.sqrt(rows), _SPREAD)
        return Sensitivity(
            amplification, Evidence.COMPLETE if norm <= passing else Evidence.LACKING
        )
    evidence, limit = Evidence.COMPLETE, z
    if error > passing and not backend.norm(x - z) <= passing:
        errors = BackwardError(magnitudes, b, x, b - system.A.apply(x, np.empty_like(b)))
        ended = norm <= 10 * _FLOOR * backend.eps * size and errors.within(_HOLDS * backend.eps)
        evidence, limit = (Evidence.SINGULAR, x) if ended else (Evidence.LACKING, z)
    amplification = length / size if size else 0.0
    for iterate, residual in [*seen, (x, norm)]:
        distance = backend.norm(iterate - limit)
        amplification = max(
            amplification, distance / max(residual, norm, backend.eps * size, 1e-300)
        )
        if distance <= passing:
            break
    return Sensitivity(amplification, evidence)
