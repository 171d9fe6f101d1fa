"""A bound on the work that SuperLU may be given, since nothing can stop it once it has begun.

Costs are nominal seconds, as in `_auto.calibration`. There is no bound unless a caller sets one.
"""

import contextlib
import contextvars
import math
from collections.abc import Iterator

import numpy as np

from .._operators.deadline import OutOfTime, time_left
from .._types import Sparse
from .fill import count_fill

_PER_ENTRY, _PER_OPERATION = 8e-8, 3e-10

_allowed = contextvars.ContextVar("allowance", default=math.inf)


@contextlib.contextmanager
def allowance(cost: float) -> Iterator[None]:
    """Have SuperLU refuse factors that may cost more than this, or than an enclosing allowance."""
    token = _allowed.set(min(cost, _allowed.get()))
    try:
        yield
    finally:
        _allowed.reset(token)


def superlu_cost(entries: float, operations: float) -> float:
    """Return the cost of complete factors, from the entries of L and U and the real operations."""
    return _PER_ENTRY * entries + _PER_OPERATION * operations


def require_allowance(A: Sparse, on_diagonal: bool) -> None:
    """Raise LinAlgError if factors of A may cost too much. `on_diagonal` is where pivots will be.

    Incomplete factors are priced as complete ones. SuperLU computes each column in full before it
    drops from it, so a limit on their entries is none on their work.
    """
    allowed, n, width = _allowed.get(), A.shape[0], 4 if A.dtype.kind == "c" else 1
    if superlu_cost(n * n, width * n**3) <= (most := min(allowed, time_left())):
        return
    entries, operations = count_fill(
        A.tocsr(), (most if allowed == math.inf else allowed) / _PER_ENTRY, on_diagonal
    )
    if (cost := superlu_cost(entries, width * operations)) > allowed:
        raise np.linalg.LinAlgError("SuperLU's factors may take too long, and cannot be stopped")
    if cost > most:
        raise OutOfTime
