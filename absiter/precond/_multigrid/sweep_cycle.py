"""The V-cycle for a large real hierarchy, smoothed by Gauss-Seidel in threads.

Each level is scaled to a unit diagonal, so that its entries fit single precision whatever the
units. The vectors stay in double precision, which keeps the cycle linear, and symmetric if A is.
The blocks of a sweep depend only on the size. Importing this imports Numba.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..._backend.csr import CSR, csr_arrays
from ..._backend.kernels.multigrid import smoothing as kernels
from ..._backend.thread_pool import pool
from ..._types import Array, Sparse, Vector
from .cycle import Level, dense_inverse

_BLOCKS = 16
_BLOCK_ROWS = 2048, 2**16  # the fewest and the most; a column within a block takes 16 bits


class Smoother:
    """One level, as diag(left) A diag(right) = I + L + U + E.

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
        """Sweep forward from zero, and set the residual."""
        self._run(kernels.first_sweep, self._L, self._steps, b, x)
        self._run(kernels.first_residual, self._U, self._E, self._steps, x, r)

    def sweep(self, backward: bool, b: Vector, x: Vector, y: Vector) -> None:
        """Sweep from x to y."""
        triangles = (self._L, self._U) if backward else (self._U, self._L)
        self._run(kernels.sweep, *triangles, self._E, self._steps, backward, b, x, y)

    def _run(self, kernel: Any, *args: Any) -> None:
        pool.run(kernel, self.size, self._work, *args, block=self._block)


class SweepCycle:
    """A V-cycle from zero, with a forward sweep on the way down and a backward one on the way up.

    `eps` is the precision in which A was given. Several threads may call it at once.
    """

    def __init__(self, levels: list[Level], eps: float) -> None:
        self._smoothers = smoothers = [Smoother(level.A, level.weights) for level in levels]
        self._transfers = [
            (
                _single(level.P, 1 / fine.right, coarse.right),
                _single(level.R, coarse.left, 1 / fine.left),
            )
            for level, fine, coarse in zip(levels, smoothers, smoothers[1:], strict=False)
        ]
        self._inverse, last = dense_inverse(levels[-1], eps), smoothers[-1]
        if self._inverse is not None:
            self._inverse /= np.outer(last.right, last.left)
        self._spare: list[list[Array]] = []

    def __call__(self, b: Vector) -> Vector:
        try:
            vectors = self._spare.pop()
        except IndexError:
            vectors = [np.empty((3, each.size)) for each in self._smoothers]
        top = self._smoothers[0]
        np.multiply(b, top.left, out=vectors[0][0])
        x = self._descend(vectors, 0) * top.right
        self._spare.append(vectors)
        return x.astype(b.dtype, copy=False)

    def _descend(self, vectors: list[Array], depth: int) -> Vector:
        smoother, (b, x, r) = self._smoothers[depth], vectors[depth]
        last = depth == len(self._transfers)
        if last and self._inverse is not None:
            return np.einsum("ij,j->i", self._inverse, b, out=x)  # BLAS would wake its threads
        smoother.start(b, x, r)
        if not last:
            P, R = self._transfers[depth]
            coarse, work = vectors[depth + 1][0], 3 * len(P[2])
            pool.run(kernels.transfer, len(coarse), work, R, r, False, coarse)
            pool.run(kernels.transfer, len(x), work, P, self._descend(vectors, depth + 1), True, x)
        smoother.sweep(True, b, x, r)
        return r


def transfer_by(P: Sparse, left: Array, right: Array, add: bool) -> Callable[[Vector, Vector], Any]:
    """Return a function of x and y that adds diag(left) P diag(right) x to y, or sets y to it."""
    csr, work = _single(P, left, right), 3 * P.nnz
    return lambda x, y: pool.run(kernels.transfer, len(y), work, csr, x, add, y)


def _room(starts: Array, *dtypes: Any) -> tuple[Array, ...]:
    return starts, *(np.empty(starts[-1], dtype) for dtype in dtypes)


def _single(A: Sparse, left: Array, right: Array) -> CSR:
    """Return diag(left) A diag(right) in single precision."""
    csr, values = csr_arrays(A), np.empty(A.nnz, np.float32)
    pool.run(kernels.scale_entries, A.shape[0], 2 * A.nnz, csr, left, right, values)
    return csr[0], csr[1], values
