"""The compiled stages of the cycle for a real hierarchy: Gauss-Seidel and transfers, in threads.

Each level is scaled to a unit diagonal, so that its entries fit single precision whatever the
units. The vectors stay in double precision, which keeps the cycle linear, and symmetric if A is.
The blocks of a sweep depend only on the size. Importing this imports Numba.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..._backend.csr import csr_arrays
from ..._backend.kernels.multigrid import smoothing as kernels
from ..._backend.thread_pool import pool
from ..._types import Array, Sparse, Vector
from .cycle import Transfer, VCycle
from .hierarchy import Level, dense_inverse, times

_BLOCKS = 16
_BLOCK_ROWS = 2048, 2**16  # the fewest and the most; a column within a block takes 16 bits


class BlockSweeps:
    """Gauss-Seidel in blocks of rows, on diag(left) A diag(right) = I + L + U + E.

    If A is a diagonal block of a larger matrix, `outside` holds Σ|E| of the rest for each row.
    """

    def __init__(self, A: Sparse, weights: Array, outside: Array | float = 0.0) -> None:
        """`weights` are the reciprocals of the diagonal entries, or zero."""
        self.size = A.shape[0]
        self.right = np.sqrt(abs(weights), dtype=float)
        self.right[self.right == 0] = 1
        self.left = np.copysign(self.right, weights)
        self._block, self._work = int(np.clip(-(-self.size // _BLOCKS), *_BLOCK_ROWS)), 2 * A.nnz
        csr, blocks = csr_arrays(A), -(-self.size // self._block)
        starts = [np.zeros(size + 1, csr[0].dtype) for size in (self.size, self.size, blocks)]
        self._run(kernels.count_parts, csr, *(each[1:] for each in starts))
        for each in starts:
            np.cumsum(each, out=each, dtype=each.dtype)
        self._L, self._U = (_room(each, np.uint16, np.float32) for each in starts[:2])
        self._E = _room(starts[2], csr[1].dtype, csr[1].dtype, np.float32)
        self._run(kernels.fill_parts, csr, self.left, self.right, self._L, self._U, self._E)
        # A sweep converges for a definite A if 2 / step > 1 + Σ|E| in each row. With the columns
        # counted too, Aᵀ has the same steps.
        sizes = abs(self._E[3])
        sums = np.maximum(*(np.bincount(each, sizes, self.size) for each in self._E[1:3]))
        self._steps = np.minimum(1, 1.5 / (1 + sums + outside)).astype(np.float32)

    def start(self, b: Vector, x: Vector, r: Vector) -> None:
        self._run(kernels.first_sweep, self._L, self._steps, b, x)
        self._run(kernels.first_residual, self._U, self._E, self._steps, x, r)

    def finish(self, b: Vector, x: Vector, spare: Vector) -> Vector:
        self._run(kernels.sweep, self._L, self._U, self._E, self._steps, True, b, x, spare)
        return spare

    def _run(self, kernel: Any, *args: Any) -> None:
        pool.run(kernel, self.size, self._work, *args, block=self._block)


def compiled_cycle(
    eps: float, levels: list[Level], left: Array | float, right: Array | float
) -> VCycle:
    """Return the cycle on scaled copies of the levels. A was given in the precision `eps`."""
    smoothers = [BlockSweeps(level.A, level.weights) for level in levels]
    transfers = [
        Transfer(
            coarse.size,
            transfer_by(level.R, coarse.left, 1 / fine.left, False),
            transfer_by(level.P, 1 / fine.right, coarse.right, True),
        )
        for level, fine, coarse in zip(levels, smoothers, smoothers[1:], strict=False)
    ]
    scales, last = (left * smoothers[0].left, right * smoothers[0].right), None
    if (inverse := dense_inverse(levels[-1], eps)) is not None:
        lowest = smoothers.pop()
        last = times(inverse / np.outer(lowest.right, lowest.left))
    return VCycle(smoothers, transfers, last, np.dtype(float), *scales)


def transfer_by(P: Sparse, left: Array, right: Array, add: bool) -> Callable[[Vector, Vector], Any]:
    """Return a function of x and y that adds diag(left) P diag(right) x to y, or sets y to it."""
    csr, values = csr_arrays(P), np.empty(P.nnz, np.float32)
    pool.run(kernels.scale_entries, P.shape[0], 2 * P.nnz, csr, left, right, values)
    csr, work = (*csr[:2], values), 3 * P.nnz
    return lambda x, y: pool.run(kernels.transfer, len(y), work, csr, x, add, y)


def _room(starts: Array, *dtypes: Any) -> tuple[Array, ...]:
    return starts, *(np.empty(starts[-1], dtype) for dtype in dtypes)
