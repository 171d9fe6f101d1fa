"""The system diag(rows) A diag(columns)."""

import functools

import numpy as np
import scipy.sparse

from .._operators import MatrixOperator, System
from .._operators.function import scaled_operator
from .._structure.scaling import Scales
from .._types import Array, Sparse


@functools.singledispatch
def scaled_system(system: System, entries: Array | Sparse | None, scales: Scales) -> System:
    """Return the scaled A, gain included and stored if it has `entries`, and the M to match."""
    A, M, backend = system.A, system.M, system.backend
    rows, columns = scales
    M = M and scaled_operator(1 / columns, M, 1 / rows if M.shape[1] == len(rows) else 1 / columns)
    if entries is None:
        return System(scaled_operator(rows, A, columns), M, backend)
    if isinstance(entries, np.ndarray):
        matrix = (A.gain * rows[:, None] * entries * columns).astype(backend.dtype)
    else:
        indptr, indices = entries.indptr, entries.indices[: entries.nnz]
        values = np.repeat(A.gain * rows, np.diff(indptr)) * entries.data[: len(indices)]
        values = (values * columns[indices]).astype(backend.dtype)
        matrix = scipy.sparse.csr_array((values, indices, indptr), A.shape)
    return System(MatrixOperator("A", matrix, backend), M, backend)
