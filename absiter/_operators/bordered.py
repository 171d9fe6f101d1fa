"""A with a multiple of the identity below it or beside it."""

import numpy as np
import scipy.sparse

from .._types import Array, Sparse
from .function import FunctionOperator, Functions
from .matrix import MatrixOperator
from .operator import Operator
from .probes import norm_from_below, typical_norm


class _Stored(MatrixOperator):
    """A matrix that holds the entries of A, so that its products count as A's too."""

    def __init__(self, matrix: Sparse, A: Operator) -> None:
        self._A, self._products = A, 0
        super().__init__("A", matrix, A.backend)

    @property
    def products(self) -> int:
        return self._products

    @products.setter
    def products(self, count: int) -> None:
        self._A.products += count - self._products
        self._products = count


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
        larger = _Stored(border(A.entries), A)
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


def bordered_inverse(A: Operator, M: Operator, damp: float) -> Operator | None:
    """Extend an M with the shape of A's pseudo-inverse to one for [A; damp·I], if it is a help.

    That is [M, (I − MA) / ‖A‖]. The second block vanishes on all that M resolves, and reaches every
    x that M does not. If M is exact, the condition number is about damp·‖M‖ with it, and at most
    about ‖A‖ / damp without.
    """
    (rows, n), dtype = A.shape, A.backend.dtype
    inverse, size, damp = norm_from_below(M), norm_from_below(A), damp * A.gain
    M.calibrate(1.0, 1.0)
    if not 0 < damp * inverse / (gain := A.gain * M.gain) < size / damp:
        return None

    def forward(y: Array) -> Array:
        s = y[rows:] / size
        r = y[:rows] - A.apply(s, np.empty(rows, dtype))
        return M.apply(r, np.empty(n, dtype)) / gain + s

    def backward(x: Array) -> Array:
        r = M.adjoint(x, np.empty(rows, dtype)) / gain
        return np.concatenate([r, (x - A.adjoint(r, np.empty(n, dtype))) / size])

    return FunctionOperator(M.name, Functions((n, rows + n), dtype, forward, backward), A.backend)
