"""A with a multiple of the identity below it or beside it."""

import numpy as np
import scipy.sparse

from .._types import Array, Sparse
from .function import FunctionOperator, Functions
from .matrix import MatrixOperator
from .operator import Operator
from .probes import typical_norm


def bordered(A: Operator, damp: float, wide: bool) -> Operator:
    """Return [A, damp·I] if `wide`, and otherwise [A; damp·I], both with A's gain."""
    (rows, columns), dtype = A.shape, A.backend.dtype
    if not A.calibrated:
        typical_norm(A)
        A.calibrate(1.0, 1.0)
    damp *= A.gain
    shape = (rows, rows + columns) if wide else (rows + columns, columns)

    def plain(x: Array, adjoint: bool) -> Array:
        out = np.empty(A.shape[adjoint], dtype)
        return (A.adjoint if adjoint else A.apply)(np.ascontiguousarray(x).ravel(), out)

    def spread(x: Array) -> Array:
        return np.concatenate([plain(x, wide), damp * x.ravel()])

    def gather(y: Array) -> Array:
        split = A.shape[wide]
        return plain(y[:split], not wide) + damp * y[split:].ravel()

    def border(block: Sparse, first: int = 0) -> Sparse:
        identity = scipy.sparse.eye_array(*(block.shape[0], rows) if wide else (columns,), k=first)
        stack = scipy.sparse.hstack if wide else scipy.sparse.vstack
        return stack([block, damp * identity], format="csr", dtype=dtype)

    larger: Operator
    if isinstance(A, MatrixOperator):
        larger = MatrixOperator("A", border(A.entries), A.backend)
    else:
        source = A.rows if wide and isinstance(A, FunctionOperator) else None
        forward, backward = (gather, spread) if wide else (spread, gather)
        blocks = source and (lambda start, stop: border(A.gain * source(start, stop), start))
        larger = FunctionOperator(
            "A",
            Functions(
                shape, dtype, forward, backward, rows=blocks, block_size=getattr(A, "block_size", 1)
            ),
            A.backend,
        )
    larger.calibrate(1.0, 1.0)
    return larger
