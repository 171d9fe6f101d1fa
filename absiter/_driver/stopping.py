"""The user's conditions for stopping."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._intake.arguments import count, non_negative

UNLIMITED = 2**62


@dataclass(frozen=True)
class Stopping:
    """Tolerances and limits. A limit of None leaves the choice to the method."""

    rtol: float
    atol: float
    maxiter: int | None = None
    maxruns: int | None = None  # SciPy counts the cycles of the GMRES family, not their steps

    @classmethod
    def checked(cls, rtol: Any, atol: Any, maxiter: Any, dtype: np.dtype[Any]) -> "Stopping":
        """Check the arguments of a public function."""
        if rtol is None:
            rtol = 1e-8 if dtype.char in "dD" else 1e-4
        steps = None if maxiter is None else limit("maxiter", maxiter, UNLIMITED)
        return cls(non_negative("rtol", rtol), non_negative("atol", atol), steps)


def limit(name: str, value: Any, default: int) -> int:
    """Check a limit on iterations, which may be None or infinite."""
    if value is None:
        return default
    return UNLIMITED if isinstance(value, float) and value == math.inf else count(name, value)
