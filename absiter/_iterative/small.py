"""When CG and GMRES run as compiled loops."""

from typing import Any

import numpy as np

from .._operators import System

# Below the first, loading Numba cannot pay. From the second on, Python's share is small anyway.
_SIZES = range(1500, 10_000)
LONGEST_BURST = 256  # steps between two returns to Python


def small_matrix(system: System) -> Any:
    """Return A in the form that the compiled loops take, or None if they do not apply."""
    A = system.A.matrix
    sparse = A is not None and not isinstance(A, np.ndarray)
    if not sparse or system.M is not None or system.shape[1] not in _SIZES:
        return None
    from .._backend import small_loops
    from .._backend.jit import JIT_ENABLED

    suits = JIT_ENABLED and A.dtype == system.backend.dtype and not system.backend.threaded  # type: ignore[union-attr]
    return small_loops.prepare(A) if suits else None
