"""Whole runs of CG and GMRES steps, for systems so small that Python's share would dominate.

They follow `_iterative.cg` and `_iterative.arnoldi` without M, and call the usual kernels on one
block. Each step leaves its residual norm in `norms`. A loop ends when that is full, or at a norm
that the driver wants to see, and returns the steps taken. A doubtful step is left to the caller.
"""

from typing import Any

import numpy as np

from .._types import Array, Scalar, Sparse, Vector
from . import diagonal_kernels, sparse_kernels, storage, vector_kernels
from .csr import csr_arrays
from .jit import ordered_kernel
from .team import alone

Matrix = tuple[Any, Any]  # in CSR form, and by diagonals if it has few


def prepare(A: Sparse) -> Matrix:
    """Return the forms of a CSR matrix that the loops take."""
    none = np.empty(0, np.int64)
    (diagonals,) = storage.diagonals(A, A.shape[0]) or [(none, none, A.data[:0].copy())]
    return csr_arrays(A), diagonals


@ordered_kernel
def _multiply(board: Array, sums: Array, A: Matrix, x: Vector, y: Vector, w: Vector) -> Scalar:
    seat, zero = alone(board, len(x)), x.dtype.type(0)
    if len(A[1][0]):
        diagonal_kernels.product(seat, sums, zero, A[1], x, y, w)
    else:
        sparse_kernels.product(seat, sums, zero, A[0], x, y, w)
    return sums[0]


@ordered_kernel
def cg(
    A: Matrix,
    rho: float,
    limits: tuple[float, float],
    p: Vector,
    q: Vector,
    x: Vector,
    r: Vector,
    norms: Array,
) -> tuple[int, float]:
    """Take steps of positive curvature from ρ = ‖r‖² and the next direction p. Return ρ too."""
    board, sums, squares = np.zeros(16, np.int64), np.zeros(1, x.dtype), np.zeros(1)
    cast, zero = x.dtype.type, x.dtype.type(0).real
    for step in range(len(norms)):
        curvature = _multiply(board, sums, A, p, q, p)
        if not 0 < curvature.real < np.inf:
            return step, rho
        vector_kernels.advance(
            alone(board, len(x)), squares, zero, cast(rho / curvature), p, q, x, r
        )
        beta, rho = squares[0] / rho, squares[0]
        vector_kernels.axpby(alone(board, len(x)), squares, zero, cast(1), r, cast(beta), p)
        norms[step] = np.sqrt(rho)
        if not limits[0] < norms[step] < limits[1]:
            return step + 1, rho
    return len(norms), rho


@ordered_kernel
def gmres(
    A: Matrix,
    first: int,
    floor: float,
    eps: float,
    state: tuple[Array, ...],
    w: Vector,
    norms: Array,
) -> int:
    """Extend a cycle that has `first` columns, for as long as they are well independent."""
    V, inverse, R, cosines, sines, rotated = state
    board, sums, squares = np.zeros(16, np.int64), np.zeros(1, w.dtype), np.zeros(1)
    pair, c = np.zeros((1, 2, len(V)), R.dtype), np.zeros(len(V), w.dtype)
    cast, n = w.dtype.type, len(w)
    for step in range(len(norms)):
        k = first + step
        _multiply(board, sums, A, V[k], w, w[:0])
        vector_kernels.dots_pair(alone(board, n), pair, cast(0), V[: k + 1], w, V[k])
        for j in range(k):
            inverse[k, j] = 0
            for i in range(j, k):
                inverse[k, j] -= pair[0, 1, i].conjugate() * inverse[i, j]
        inverse[k, k], column = 1, R[k]
        for i in range(k + 1):
            column[i] = 0
            for j in range(i + 1):
                column[i] += inverse[i, j] * pair[0, 0, j]
            c[i] = -column[i]
        vector_kernels.combine(alone(board, n), squares, cast(0).real, c, V[: k + 1], w)

        below, square = np.sqrt(squares[0]), squares[0]
        for j in range(k):
            upper, lower = column[j], column[j + 1]
            column[j] = cosines[j].conjugate() * upper + sines[j] * lower
            column[j + 1] = cosines[j] * lower - sines[j] * upper
            square += abs(column[j]) ** 2
        if not 100 * eps * np.sqrt(square + abs(column[k]) ** 2) < below < np.inf:
            return step
        diagonal = np.hypot(abs(column[k]), below)
        cosines[k], sines[k], column[k] = column[k] / diagonal, below / diagonal, diagonal
        rotated[k], rotated[k + 1] = cosines[k].conjugate() * rotated[k], -sines[k] * rotated[k]
        if k + 1 < len(V):
            vector_kernels.scale(alone(board, n), cast(1 / below), w, V[k + 1])
        norms[step] = abs(rotated[k + 1])
        if norms[step] <= floor:
            return step + 1
    return len(norms)
