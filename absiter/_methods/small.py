"""When CG and GMRES run as compiled loops."""

from typing import Any

import numpy as np

from .._operators import System

# Below the first, loading Numba cannot pay. From the second on, Python's share is small anyway.
_SIZES = range(1500, 10_000)
LONGEST_BURST = 256  # steps between two returns to Python


def small_matrix(system: System) -> Any:
    """Return A in the form that the compiled loops take, or None if they do not apply."""
    A, backend = system.A.matrix, system.backend
    if A is None or isinstance(A, np.ndarray) or A.dtype != backend.dtype or backend.threaded:
        return None
    if system.M is not None or system.shape[1] not in _SIZES:
        return None
    from .._backend.compiling import JIT_ENABLED
    from .._backend.kernels import krylov_loops

    if not system.A.calibrated:
        system.A.calibrate(1.0, backend.largest(A.data))
    return krylov_loops.prepare(A) if JIT_ENABLED and system.A.gain == 1 else None
