"""Whole runs of CG and GMRES steps, for systems so small that Python's share would dominate.

They follow `cg` and `arnoldi` of `_methods.krylov` without M, and call the usual kernels on one
block. Each step leaves its residual norm in `norms`. A loop ends when that is full, or at a norm
that the driver wants to see, and returns the steps taken. A doubtful step is left to the caller.
"""

from typing import Any

import numpy as np

from ..._types import Array, Scalar, Sparse, Vector
from .. import storage
from ..compiling import ordered_kernel
from ..csr import csr_arrays
from ..thread_pool import serial_task
from . import vectors
from .formats import compressed, diagonal, sliced

# By diagonals, in slices or in CSR form. The other two are None, and their code is not compiled.
Matrix = tuple[Any, Any, Any]
Scratch = tuple[Array, ...]  # allocating in a kernel would add seconds to compiling it


def prepare(A: Sparse) -> tuple[Matrix, Scratch]:
    """Return the first two arguments of a loop."""
    scratch = np.zeros(16, np.int64), np.zeros(1, A.dtype), np.zeros(1)
    if diagonals := storage.diagonals(A, A.shape[0]):
        return (diagonals[0], None, None), scratch
    slices = storage.slices(A, A.shape[0] + -A.shape[0] % 4)
    return (None, slices, None if slices else csr_arrays(A)), scratch


@ordered_kernel
def _multiply(
    diagonals: Any, slices: Any, csr: Any, scratch: Scratch, x: Vector, y: Vector, w: Vector
) -> Scalar:
    task, sums, zero = serial_task(scratch[0], len(x)), scratch[1], x.dtype.type(0)
    if diagonals is not None:
        diagonal.product(task, sums, zero, diagonals, x, y, w)
    if slices is not None:
        sliced.product(task, sums, zero, slices[0], slices[1], x, y, w)
    if csr is not None:
        compressed.product(task, sums, zero, csr, x, y, w)
    return sums[0]


@ordered_kernel
def cg(
    A: Matrix,
    scratch: Scratch,
    rho: float,
    limits: tuple[float, float],
    p: Vector,
    q: Vector,
    x: Vector,
    r: Vector,
    log: Array,
) -> tuple[int, float]:
    """Take steps of positive curvature from ρ = ‖r‖² and the next direction p. Return ρ too.

    The rows of `log` take the norms, the values of αρ and the curvatures.
    """
    norms = log[0]
    job, _, squares = scratch
    cast, zero = x.dtype.type, x.dtype.type(0).real
    for step in range(len(norms)):
        curvature = _multiply(A[0], A[1], A[2], scratch, p, q, p)
        if not 0 < curvature.real < np.inf:
            return step, rho
        vectors.advance(serial_task(job, len(x)), squares, zero, cast(rho / curvature), p, q, x, r)
        log[1, step], log[2, step] = rho * (rho / curvature.real), curvature.real
        beta, rho = squares[0] / rho, squares[0]
        norms[step] = np.sqrt(rho)
        if not limits[0] < norms[step] < limits[1]:
            return step + 1, rho
        vectors.axpby(serial_task(job, len(x)), squares, zero, cast(1), r, cast(beta), p)
    return len(norms), rho


@ordered_kernel
def gmres(
    A: Matrix,
    scratch: Scratch,
    first: int,
    floor: float,
    eps: float,
    state: tuple[Array, ...],
    w: Vector,
    norms: Array,
) -> int:
    """Extend a cycle that has `first` columns, for as long as they are well independent."""
    V, inverse, R, cosines, sines, rotated, pair, c = state
    job, _, squares = scratch
    cast, n = w.dtype.type, len(w)
    for step in range(len(norms)):
        k = first + step
        _multiply(A[0], A[1], A[2], scratch, V[k], w, w[:0])
        vectors.dots_pair(serial_task(job, n), pair, cast(0), V[: k + 1], w, V[k])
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
        vectors.combine(serial_task(job, n), squares, cast(0).real, c, V[: k + 1], w)

        below, square = np.sqrt(squares[0]), squares[0]
        for j in range(k):
            upper, lower = column[j], column[j + 1]
            column[j] = cosines[j].conjugate() * upper + sines[j] * lower
            column[j + 1] = cosines[j] * lower - sines[j] * upper
            square += abs(column[j]) ** 2
        if not 100 * eps * np.sqrt(square + abs(column[k]) ** 2) < below < np.inf:
            return step
        pivot = np.hypot(abs(column[k]), below)
        cosines[k], sines[k], column[k] = column[k] / pivot, below / pivot, pivot
        rotated[k], rotated[k + 1] = cosines[k].conjugate() * rotated[k], -sines[k] * rotated[k]
        if k + 1 < len(V):
            vectors.scale(serial_task(job, n), cast(1 / below), w, V[k + 1])
        norms[step] = abs(rotated[k + 1])
        if norms[step] <= floor:
            return step + 1
    return len(norms)
