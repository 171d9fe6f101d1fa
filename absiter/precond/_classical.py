"""Classical multigrid: a hierarchy of bounded size, for a matrix prepared to suit it."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse

from .._backend.jit_policy import use_compiled_backend
from .._backend.sparse_products import multiply, multiply_within, transpose
from .._types import Array, Sparse, Vector
from . import _small_coarsening
from ._cycle import COARSEST, Cycle, Level, transposed
from ._entries import scaled

Apply = Callable[[Vector], Vector]

_COMPLEXITY = 4.5  # the entries of all levels over those of A, at most
_RELAXATIONS = 12


def classical_cycles(A: Sparse, theta: float, hermitian: bool) -> tuple[Apply, Apply]:
    """Return a V-cycle for a real A, and its adjoint."""
    dtype, eps, order = A.dtype, float(np.finfo(A.dtype).eps), None
    A = A.astype(float, copy=False)
    steps: Any = _small_coarsening
    make: Any = functools.partial(Cycle, hermitian=hermitian, eps=eps)
    if A.shape[0] > COARSEST and use_compiled_backend(A.shape, A.nnz):
        from . import _coarsening as steps
        from ._sweep_cycle import SweepCycle

        make = functools.partial(SweepCycle, eps=eps)
        if _is_scattered(A):
            A, order = steps.renumbered(A)
    coarsen = functools.partial(classical_levels, steps=steps, theta=theta, eps=eps)
    if not hermitian and A.shape[0] > COARSEST:
        A = _upwinded(A)
    right = _smooth_vector(A, coarsen)
    left = right if hermitian else _smooth_vector(A.T, coarsen)
    levels = coarsen(A if left is None and right is None else scaled(A, left, right))
    forward = functools.partial(_apply, make(levels), order, left, right, dtype)
    if hermitian:
        return forward, forward
    adjoint = functools.cache(lambda: make(transposed(levels)))
    return forward, lambda y: _apply(adjoint(), order, right, left, dtype, y)


def classical_levels(
    A: Sparse, steps: Any, theta: float, eps: float, adapt: bool = False
) -> list[Level]:
    """Coarsen by `steps`, which is `_coarsening` or `_small_coarsening`.

    A level may take half of the entries that `_COMPLEXITY` still allows. One that would fill in
    beyond that gets one weight a row, which adds no entry, and if it is still too large it is
    passed over. With `adapt`, interpolation fits a relaxed vector instead of the constant.
    """
    levels, room, pending = [Level(A)], (_COMPLEXITY - 1) * A.nnz, None
    noise = (2 * eps + 1e-14) * abs(A.diagonal())  # the rounding in each diagonal entry
    while A.shape[0] > COARSEST:
        v = _relaxed(A, np.ones(A.shape[0])) if adapt else None
        fitted = A if v is None else scaled(A, v, v)
        signs = steps.diagonal_signs(fitted)
        S = steps.strength(fitted, signs, theta)
        coarse = steps.splitting(S)
        if not 0 < np.count_nonzero(coarse) < 0.9 * len(coarse):
            break
        for most, limit in (4, min(room / 2, 2 * A.nnz)), (1, np.inf):
            P = scaled(steps.interpolation(fitted, signs, S, coarse, most), v)
            R = transpose(P)
            if (product := galerkin(R, A, P, limit)) is not None:
                break
        A, noise = (
            product,
            scipy.sparse.csr_array((R.data**2, R.indices, R.indptr), R.shape) @ noise,
        )
        if not (kept := abs(A.diagonal()) > noise).all():  # a whole singular component is one point
            if not kept.any():
                break
            A, P, R, noise = A[kept][:, kept], P[:, kept], R[kept], noise[kept]
        if pending is not None:
            R = transpose(P := multiply(pending, P))
        pending = P if A.nnz > 0.6 * room and A.shape[0] > COARSEST else None
        if pending is None:
            levels[-1].connect(P, R)
            levels.append(Level(A))
            room -= A.nnz
    return levels


def galerkin(R: Sparse, A: Sparse, P: Sparse, limit: float = np.inf) -> Sparse | None:
    """Return RAP, or None if it has more entries than `limit`."""
    return multiply_within(multiply(R, A), P, limit)


def _apply(cycle: Apply, order: Any, left: Any, right: Any, dtype: Any, b: Vector) -> Vector:
    """Run the cycle of a renumbered and scaled matrix."""
    b = (b if order is None else b[order[0]]).astype(float, copy=False)
    x = cycle(b if left is None else left * b)
    if right is not None:
        x *= right
    return (x if order is None else x[order[1]]).astype(dtype, copy=False)


def _is_scattered(A: Sparse) -> bool:
    """Tell whether successive rows have their entries far apart, as after a shuffle."""
    rows = np.linspace(0, A.shape[0] - 2, 200).astype(int)
    first, second = (
        A.indices[A.indptr[i] + (A.indptr[i + 1] - A.indptr[i]) // 2] for i in (rows, rows + 1)
    )
    return bool(np.median(abs(first - second)) > A.shape[0] / 20)


def _upwinded(A: Sparse) -> Sparse:
    """Add the least diffusion that cancels each positive entry whose mirror image is negative.

    Central differences have such pairs beyond a cell Péclet number of 1, and relaxation diverges.
    """
    diagonal = A.diagonal()
    if np.count_nonzero(A.data > 0) == np.count_nonzero(diagonal > 0) == len(diagonal):
        return A
    A, signs = A.sorted_indices(), np.sign(diagonal)  # B shares the indices, and SciPy sorts B
    B = scaled(A, signs)
    excess = B.maximum(0).minimum(transpose((-B).maximum(0)))
    excess = excess + transpose(excess)
    if (excess.sum(axis=1) <= 0.1 * abs(diagonal)).all():
        return A
    return A + scaled(scipy.sparse.diags_array(excess.sum(axis=1), format="csr") - excess, signs)


def _smooth_vector(A: Sparse, coarsen: Callable[..., list[Level]]) -> Array | None:
    """Return a positive vector that A nearly annihilates, or None if the constant will do.

    It will not if many rows sum to the wrong sign, as after a scaling of the unknowns. The vector
    is then relaxed on every level of a trial hierarchy, as in adaptive multigrid.
    """
    diagonal = A.diagonal()
    if len(diagonal) <= COARSEST or np.mean(A @ np.ones(len(diagonal)) / diagonal < -0.01) < 0.1:
        return None
    A = A.tocsr()
    vector = _relaxed(A, abs(diagonal) ** -0.5)
    for _ in range(2):
        levels = coarsen(scaled(A, vector, vector), adapt=True)
        v = _relaxed(levels[-1].A, np.ones(levels[-1].A.shape[0]))
        for level in levels[-2::-1]:
            v = level.P @ v
            v = _relaxed(level.A, np.where(v > 0, v, 1e-3 * (v.max() if v.max() > 0 else 1)))
        vector *= v / v.max()
    return vector


def _relaxed(A: Sparse, v: Array) -> Array:
    """Relax on Av = 0 by damped Jacobi steps, each limited so that v stays positive."""
    weights = 0.7 / A.diagonal()
    for _ in range(_RELAXATIONS):
        v = np.maximum(v - weights * (A @ v), 0.3 * v)
    return v
