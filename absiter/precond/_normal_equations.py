"""A pseudo-inverse from the sparse normal equations, as a preconditioner for least squares."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse

from .._backend.sparse_products import multiply, transpose
from .._factors.candidates import in_double, require_room
from .._operators.matrix import canonical_csr
from .._operators.preconditioner import Preconditioner
from .._structure.scaling import inverse_norms, scaled
from .._types import Array, Sparse

# Added to a unit diagonal. Rounding in the null space of A is magnified by its reciprocal.
_SHIFT = 1e-10
_WIDELY = 30  # the ratio of the columns' lengths from which the least norm is given up
_KEPT_UNITS = 1e4  # and from which S is scaled to a unit diagonal
_MOST_NEIGHBOURS = 8  # for each unknown of a block that goes first; their square is its fill
_LARGEST_BLOCK = 8
_LEAST_SHARE = 0.3  # of the unknowns, for that elimination to pay
_SAFE_RANGE = 1e-100, 1e100  # entries whose squares can be summed


def normal_entries(A: Sparse) -> float:
    """Return a bound on the entries of AᴴA, or of AAᴴ for a wide CSR matrix, without forming it."""
    tall = A.shape[0] >= A.shape[1]
    lengths = np.diff(A.indptr) if tall else np.bincount(A.indices[: A.nnz])
    return min(float(np.square(lengths, dtype=float).sum()), float(min(A.shape)) ** 2)


def normal_equations(A: Sparse) -> tuple[Sparse, Callable[[Preconditioner], Preconditioner]]:
    """Return a positive definite S, and the function from its factors to a pseudo-inverse of A.

    For a tall A that is D(DAᴴAD + Δ)⁻¹DAᴴ, where D scales the columns to unit length and Δ is a
    tiny diagonal, and for a wide one it is the adjoint of that for Aᴴ. S is what remains of the
    matrix in brackets once small diagonal blocks have been eliminated, so it may be smaller,
    and it may be scaled otherwise.
    MemoryError is raised before a product that would not fit is formed.
    """
    A = canonical_csr(A)
    dtype, shape, tall = A.dtype, A.shape[::-1], A.shape[0] >= A.shape[1]
    A = in_double(A)
    require_room(3 * (A.dtype.itemsize + 4) * normal_entries(A), "the normal equations")
    first_scales: Any
    B, first_scales = A if tall else _conjugate(A.T.tocsr()), 1.0
    entries = abs(B.data)
    smallest = entries.min(initial=1) or entries.min(initial=1, where=entries > 0)
    if smallest < _SAFE_RANGE[0] or entries.max(initial=1) > _SAFE_RANGE[1]:
        first_scales = inverse_norms(B.T.tocsr())
        B = scaled(B, columns=first_scales)
    Bh = _conjugate(transpose(B))
    N = multiply(Bh, B)
    squares = N.diagonal().real
    scales = np.where(squares > 0, squares, 1) ** -0.5
    shifts = _shifts(squares, tall and np.isscalar(first_scales))
    (first, sizes), eliminated = _diagonal_blocks(N), np.zeros(len(scales), bool)
    eliminated[first] = True
    rest = np.flatnonzero(~eliminated)
    # With the blocks as LLᴴ and W = L⁻¹ times their border, S is the rest less WᴴW.
    upper, S = N[first], N[rest][:, rest] if len(first) else N
    blocks = scaled(upper[:, first], scales[first], scales[first])
    L_inverse = _inverse_factor(blocks, sizes, shifts[first])
    W = multiply(scaled(L_inverse, columns=scales[first]), upper[:, rest])
    Wh = _conjugate(transpose(W))
    # Multigrid wants S in the units of x, where the constant is apt to be its smoothest vector.
    inner = units = scales[rest]
    if inner.max(initial=0) <= _KEPT_UNITS * inner.min(initial=np.inf):
        units = np.full(len(rest), inner.max(initial=0))
    S, ratios = scaled(S - multiply(Wh, W) if len(first) else S, units, units), units / inner
    # The subtraction leaves rounding that is not symmetric, and not small beside what remains.
    shifted = scipy.sparse.diags_array(shifts[rest] * ratios**2)
    S = canonical_csr((S + _conjugate(S.T)) / 2 + shifted)
    outer, Lh_inverse = first_scales * scales, _conjugate(L_inverse.T)

    def pseudo_inverse(factors: Preconditioner) -> Preconditioner:
        def solve(g: Array) -> Array:
            x, h = np.empty_like(g), L_inverse @ g[first]
            reduced = ratios * (g[rest].T - inner * (Wh @ h).T)
            x[rest] = y = (ratios * (factors @ reduced.T).T).T
            x[first] = Lh_inverse @ (h - W @ (inner * y.T).T)
            return x

        def to_short(r: Array) -> Array:
            return (outer * solve((scales * (Bh @ r).T).T).T).T.astype(dtype, copy=False)

        def to_long(y: Array) -> Array:
            return (B @ (scales * solve((outer * y.T).T).T).T).astype(dtype, copy=False)

        functions = (to_short, to_long) if tall else (to_long, to_short)
        name = f"normal equations, {factors.name}"
        return Preconditioner(
            name, shape, dtype, *functions, takes_blocks=True, perturbed=factors.perturbed
        )

    return S, pseudo_inverse


def _shifts(squares: Array, keeps_norm: bool) -> Array:
    """Return Δ. One that is even in the units of x leads to the solution of least norm."""
    filled = squares[squares > 0]
    if not (keeps_norm and len(filled) and filled.max() <= _WIDELY**2 * filled.min()):
        return np.full(len(squares), _SHIFT)
    typical = np.sqrt(filled.max() * filled.min())
    return _SHIFT * typical / np.where(squares > 0, squares, typical)


def _conjugate(A: Sparse) -> Sparse:
    return A.conj(copy=False)


def _diagonal_blocks(N: Sparse) -> tuple[Array, Array]:
    """Return unknowns of low degree in small blocks, no two of which meet, and the blocks' sizes.

    A block is a run of unknowns with the same neighbours. Each has a lower degree than those, or
    an equal one and a lower index.
    """
    n, degrees = N.shape[0], np.diff(N.indptr)
    chosen, filled = np.zeros(n, bool), np.flatnonzero(degrees)
    if len(filled) < 2:
        return filled[:0], filled[:0]
    sums, tags = np.zeros(n, np.int64), np.random.default_rng(0).integers(2**62, size=n)
    sums[filled] = np.add.reduceat(tags[N.indices], N.indptr[filled])
    starts = np.flatnonzero(np.r_[True, sums[1:] != sums[:-1]])
    sizes = np.diff(starts, append=n)
    keys = degrees.astype(np.int64) * n + starts.repeat(sizes)
    chosen[filled] = np.minimum.reduceat(keys[N.indices], N.indptr[filled]) == keys[filled]
    small = (sizes <= _LARGEST_BLOCK) & (degrees[starts] <= (_MOST_NEIGHBOURS + 1) * sizes)
    taken = chosen[starts] & small
    taken &= _LEAST_SHARE * n <= sizes[taken].sum() < n
    return np.flatnonzero(taken.repeat(sizes)), sizes[taken]


def _inverse_factor(D: Sparse, sizes: Array, shifts: Array) -> Sparse:
    """Return L⁻¹, where LLᴴ is a shifted block diagonal matrix whose blocks are stored in full."""
    D = D.sorted_indices()
    starts = np.cumsum(sizes) - sizes
    for size in np.unique(sizes):
        rows = starts[sizes == size, None] + np.arange(size)
        places = D.indptr[rows][..., None] + np.arange(size)
        L = np.linalg.cholesky(D.data[places] + shifts[rows][..., None] * np.eye(size))
        D.data[places] = np.linalg.inv(L)
    return D
