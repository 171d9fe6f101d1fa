"""The entries of an operator, as a dense array."""

import numpy as np

from .._types import Array
from .deadline import check_deadline, time_left
from .operator import Operator
from .probes import has_adjoint

_BATCH = 2**20  # entries in one block of unit vectors
_TIMED_BATCH = 16  # products between two looks at the clock


def dense_form(A: Operator) -> Array:
    """Return a new array of A's entries, gain included, from the fewest products."""
    (rows, columns), dtype = A.shape, A.backend.dtype
    if A.matrix is not None:
        stored = A.matrix if isinstance(A.matrix, np.ndarray) else A.matrix.toarray()
        matrix = np.array(stored, dtype, order="C", copy=True if stored is A.matrix else None)
        A.calibrate(1.0, A.backend.largest(matrix))
        return matrix if A.gain == 1 else matrix * A.gain
    adjoint = rows < columns and has_adjoint(A)
    count, step = (rows if adjoint else columns), 1 + _BATCH // max(rows, columns, 1)
    step = step if time_left() == np.inf else min(step, _TIMED_BATCH)
    matrix = np.empty(A.shape, dtype)
    for start in range(0, count, step):
        check_deadline()
        stop = min(start + step, count)
        images = A.apply_block(np.eye(stop - start, count, start, dtype).T, adjoint)
        if adjoint:
            matrix[start:stop] = images.conj().T
        else:
            matrix[:, start:stop] = images
    return matrix
