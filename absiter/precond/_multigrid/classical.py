"""Classical multigrid: a hierarchy of bounded size, for a matrix prepared to suit it."""

import functools
from typing import Any

import numpy as np
import scipy.sparse

from ..._backend.jit_policy import (
    CLASSICAL_MULTIGRID,
    count_loss,
    is_taken,
    suits_kernels,
    use_kernels,
)
from ..._backend.sparse_products import multiply, transpose
from ..._operators.deadline import check_deadline
from ..._operators.preconditioner import Preconditioner
from ..._structure.scaling import scaled
from ..._types import Array, Sparse
from . import scipy_coarsening
from .cycle import Apply
from .hierarchy import COARSEST, Level, Scheme, galerkin
from .m_matrix import orientation, relaxed, smooth_vector, upwinded, within_signs
from .smoothers import GaussSeidelSweeps, plain_cycle

_CYCLE_LOSS = 8e-9  # seconds for an entry of A, that a cycle loses without its kernels
_COMPLEXITY = 4.5  # the entries of all levels over those of A, at most


def classical_multigrid(
    A: Sparse, theta: float, hermitian: bool, eps: float = 0.0, compiled: bool = False
) -> Preconditioner:
    """Return a V-cycle for a real A, whose arrays it may keep.

    `eps` overrides the precision of A, and `compiled` has the kernels serve a small A too.
    """
    dtype, eps = A.dtype, eps or float(np.finfo(A.dtype).eps)
    steps: Any = scipy_coarsening
    cycle = functools.partial(_cycle, eps, compiled)
    if A.shape[0] <= COARSEST:
        scheme = Scheme(dtype, hermitian, cycle, functools.partial(_renumbered, order=None))
        return scheme.preconditioner([Level(scheme.prepare(A))])
    if compiled or _use_kernels(A, CLASSICAL_MULTIGRID.loss):
        from . import coarsening as steps
    coarsen = functools.partial(classical_levels, steps=steps, theta=theta, eps=eps)
    order = steps.breadth_first(A) if _is_scattered(A) else None
    flips = orientation(A := _renumbered(A, order))

    def m_matrix(A: Sparse) -> Sparse:
        A = A if flips is None else scaled(A, flips, flips)
        return A if hermitian else upwinded(A)

    right = smooth_vector(A := m_matrix(A), coarsen, hermitian)
    left = right if hermitian else smooth_vector(A.T, coarsen, hermitian)

    def prepare(A: Sparse) -> Sparse:
        return scaled(m_matrix(_renumbered(A, order)), left, right)

    signs = 1.0 if flips is None else flips
    scales = (signs if each is None else signs * each for each in (left, right))
    scheme = Scheme(dtype, hermitian, cycle, prepare, order, *scales)
    return scheme.preconditioner(coarsen(A := scaled(A, left, right)))


def classical_levels(
    A: Sparse, steps: Any, theta: float, eps: float, adapt: bool = False
) -> list[Level]:
    """Coarsen by `steps`, which is the module `coarsening` or `scipy_coarsening`.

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
        assert product is not None
        A, diagonal = product, product.diagonal()
        noise = scipy.sparse.csr_array((R.data**2, R.indices, R.indptr), R.shape) @ noise
        if not (kept := abs(diagonal) > noise).all():  # a whole singular component is one point
            if not kept.any():
                break
            A, P, R = A[kept][:, kept], P[:, kept], R[kept]
            noise, diagonal = noise[kept], diagonal[kept]
        if pending is not None:
            R = transpose(P := multiply(pending, P))
        pending = P if A.nnz > 0.6 * room and A.shape[0] > COARSEST else None
        if pending is None:
            levels[-1].P, levels[-1].R = P, R
            levels.append(Level(A))
            room -= A.nnz
    return levels


def _use_kernels(A: Sparse, loss: float) -> bool:
    if not suits_kernels(A.shape, A.nnz):
        return is_taken(CLASSICAL_MULTIGRID)  # that spares importing PyAMG
    return use_kernels(CLASSICAL_MULTIGRID, loss * A.nnz)


def _cycle(eps: float, compiled: bool, levels: list[Level], *scales: Array | float) -> Apply:
    """Return the cycle in the form that pays now. It keeps that form, so that it stays linear."""
    A = levels[0].A
    if A.shape[0] > COARSEST and (compiled or _use_kernels(A, 0.0)):
        from .sweeps import compiled_cycle

        return compiled_cycle(eps, levels, *scales)
    cycle = plain_cycle(GaussSeidelSweeps, eps, levels, *scales)

    def counted(b: Array) -> Array:
        count_loss(CLASSICAL_MULTIGRID, _CYCLE_LOSS * A.nnz)
        return cycle(b)

    return counted if suits_kernels(A.shape, A.nnz) else cycle


def _renumbered(A: Sparse, order: tuple[Array, Array] | None) -> Sparse:
    """Return A in double precision and in an order, which comes with its inverse."""
    A = A.astype(float, copy=False)
    if order is None:
        return A
    A, place = A[order[0]], order[1].astype(A.indices.dtype)
    return scipy.sparse.csr_array((A.data, place[A.indices], A.indptr), A.shape)


def _is_scattered(A: Sparse) -> bool:
    """Tell whether successive rows have their entries far apart, as after a shuffle."""
    rows = np.linspace(0, A.shape[0] - 2, 200).astype(int)
    first, second = (
        A.indices[A.indptr[i] + (A.indptr[i + 1] - A.indptr[i]) // 2] for i in (rows, rows + 1)
    )
    return bool(np.median(abs(first - second)) > A.shape[0] / 20)
