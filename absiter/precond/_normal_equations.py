"""A pseudo-inverse from the sparse normal equations, as a preconditioner for least squares."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse

from .._factors.candidates import in_double, require_room
from .._operators.matrix import canonical_csr
from .._operators.preconditioner import Preconditioner
from .._structure.scaling import inverse_norms, scaled
from .._types import Array, Sparse

# Added to a unit diagonal. Rounding in the null space of A is magnified by its reciprocal.
_SHIFT = 1e-10
_WIDELY = 30  # the ratio of the columns' lengths from which the least norm is given up
_MOST_NEIGHBOURS = 6  # of an unknown that is eliminated first; their square is its fill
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
    matrix in brackets once a diagonal block has been eliminated, so it may be smaller. MemoryError
    is raised before a product that would not fit is formed.
    """
    A = canonical_csr(A)
    dtype, shape, tall = A.dtype, A.shape[::-1], A.shape[0] >= A.shape[1]
    A = in_double(A)
    require_room(3 * (A.dtype.itemsize + 4) * normal_entries(A), "the normal equations")
    first_scales: Any
    B, first_scales = A if tall else _conjugate(A.T.tocsr()), 1.0
    sizes = abs(B.data)
    smallest = sizes.min(initial=1, where=sizes > 0)
    if smallest < _SAFE_RANGE[0] or sizes.max(initial=1) > _SAFE_RANGE[1]:
        first_scales = inverse_norms(B.T.tocsr())
        B = scaled(B, columns=first_scales)
    Bh = _conjugate(B.T.tocsr())
    N = Bh @ B
    squares = N.diagonal().real
    scales = np.where(squares > 0, squares, 1) ** -0.5
    N = scaled(N, scales, scales)
    first, rest = _diagonal_block(N)
    shifts = _shifts(squares, tall and np.isscalar(first_scales))
    pivots = 1 + shifts[first]
    # N + Δ = [I, 0; Cᴴ, I] [diag(pivots), 0; 0, S] [I, C; 0, I], where C is the coupling.
    coupling = scaled((border := N[first][:, rest]), 1 / pivots)
    coupling_h = _conjugate(coupling.T.tocsr())
    S = N[rest][:, rest] - coupling_h @ border if len(first) else N
    # The subtraction leaves rounding that is not symmetric, and not small beside what remains.
    S = canonical_csr((S + _conjugate(S.T)) / 2 + scipy.sparse.diags_array(shifts[rest]))
    outer = first_scales * scales

    def pseudo_inverse(factors: Preconditioner) -> Preconditioner:
        def solve(g: Array) -> Array:
            x = np.empty_like(g)
            x[rest] = y = factors @ (g[rest] - coupling_h @ g[first])
            x[first] = (g[first].T / pivots).T - coupling @ y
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


def _diagonal_block(N: Sparse) -> tuple[Array, Array]:
    """Split the unknowns into some of low degree, no two of which meet, and the rest.

    Each has a lower degree than its neighbours, or an equal one and a lower index.
    """
    n, degrees = N.shape[0], np.diff(N.indptr)
    keys, filled = degrees.astype(np.int64) * n + np.arange(n), np.flatnonzero(degrees)
    chosen = np.zeros(n, bool)
    if len(filled):
        chosen[filled] = np.minimum.reduceat(keys[N.indices], N.indptr[filled]) == keys[filled]
    chosen &= degrees <= _MOST_NEIGHBOURS + 1
    if not _LEAST_SHARE * n <= chosen.sum() < n:
        chosen[:] = False
    return np.flatnonzero(chosen), np.flatnonzero(~chosen)
