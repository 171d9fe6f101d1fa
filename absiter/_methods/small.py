"""The matrix of a small system, as the compiled loops of CG and GMRES take it."""

from typing import Any

import numpy as np

from .._backend.jit_policy import use_compiled_loop
from .._operators import System

LONGEST_BURST = 256  # steps between two returns to Python


def small_matrix(system: System, steps: int) -> Any:
    """Return A in the form that the compiled loops take, or None if they do not apply yet.

    `steps` have been taken without them since the last time of asking.
    """
    A, backend = system.A.matrix, system.backend
    if A is None or isinstance(A, np.ndarray) or A.dtype != backend.dtype or backend.threaded:
        return None
    if system.M is not None or not use_compiled_loop(system.shape[1], steps):
        return None
    from .._backend.kernels import krylov_loops

    if not system.A.calibrated:
        system.A.calibrate(1.0, backend.largest(A.data))
    return krylov_loops.prepare(A) if system.A.gain == 1 else None
