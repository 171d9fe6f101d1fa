"""Classical multigrid: a hierarchy of bounded size, for a matrix prepared to suit it."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse

from ..._backend.jit_policy import use_compiled_backend
from ..._backend.sparse_products import multiply, multiply_within, transpose
from ..._operators.deadline import check_deadline
from ..._structure.scaling import scaled
from ..._types import Sparse, Vector
from . import small_coarsening as _small_coarsening
from .cycle import COARSEST, Cycle, Level, transposed
from .m_matrix import orientation, relaxed, smooth_vector, upwinded, within_signs

Apply = Callable[[Vector], Vector]

_COMPLEXITY = 4.5  # the entries of all levels over those of A, at most


def classical_cycles(
    A: Sparse, theta: float, hermitian: bool, eps: float = 0.0, compiled: bool = False
) -> tuple[Apply, Apply]:
    """Return a V-cycle for a real A, and its adjoint.

    `eps` overrides the precision of A, and `compiled` has the kernels serve a small A too.
    """
    dtype, eps, order = A.dtype, eps or float(np.finfo(A.dtype).eps), None
    A = A.astype(float, copy=False)
    steps: Any = _small_coarsening
    make: Any = functools.partial(Cycle, hermitian=hermitian, eps=eps)
    if A.shape[0] > COARSEST and (compiled or use_compiled_backend(A.shape, A.nnz)):
        from . import coarsening as steps
        from .sweep_cycle import SweepCycle

        make = functools.partial(SweepCycle, eps=eps)
        if _is_scattered(A):
            A, order = steps.renumbered(A)
    coarsen = functools.partial(classical_levels, steps=steps, theta=theta, eps=eps)
    left = right = None
    if A.shape[0] > COARSEST:
        if (flips := orientation(A)) is not None:
            A = scaled(A, flips, flips)
        A = A if hermitian else upwinded(A)
        right = smooth_vector(A, coarsen, hermitian)
        left = right if hermitian else smooth_vector(A.T, coarsen, hermitian)
        A = scaled(A, left, right)
        if flips is not None:
            left, right = (flips if each is None else flips * each for each in (left, right))
    levels = coarsen(A)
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
    diagonal = A.diagonal()
    noise = (2 * eps + 1e-14) * abs(diagonal)  # the rounding in each diagonal entry
    while A.shape[0] > COARSEST:
        check_deadline()
        v = relaxed(A, np.ones(A.shape[0])) if adapt else None
        fitted = within_signs(A if v is None else scaled(A, v, v), diagonal)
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
        if not (
            kept := abs(diagonal := A.diagonal()) > noise
        ).all():  # a whole singular component is one point
            if not kept.any():
                break
            A, P, R = A[kept][:, kept], P[:, kept], R[kept]
            noise, diagonal = noise[kept], diagonal[kept]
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
