"""The user's conditions for stopping."""

import math
from dataclasses import dataclass
from typing import Any

from .._inputs.arguments import count

UNLIMITED = 2**62


@dataclass(slots=True)
class Stopping:
    """Tolerances and limits. A limit of None leaves the choice to the method."""

    rtol: float
    atol: float
    maxiter: int | None = None
    maxruns: int | None = None  # SciPy counts the cycles of the GMRES family, not their steps
    deadline: float = math.inf  # on the monotonic clock
    xtol: float | None = None  # bounds the estimate of the relative error in x
    seconds: float = math.inf  # from the start of the call to the deadline
    strict: bool = False  # maxiter is the user's own, so the steps of checks count towards it


def limit(name: str, value: Any, default: int) -> int:
    """Check a limit on iterations, which may be None or infinite."""
    if value is None:
        return default
    return UNLIMITED if isinstance(value, float) and value == math.inf else count(name, value)
