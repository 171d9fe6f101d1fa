"""SuperLU's complete and regularised factors."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse

from .._inputs.scipy_originals import splu
from .._operators.memory import available_memory
from .._operators.preconditioner import Preconditioner
from .._structure.graph import dense_lines
from .._structure.scaling import equilibrate, has_strong_diagonal, large_diagonal, scaled
from .._types import Array, Sparse
from .allowance import require_allowance
from .fill import count_fill
from .ordering import dense_row_weights, memory_errors, symmetric_places
from .symbolic import FactorSize, Numeric, Slogdet
from .threads.ownership import OwnedSuperLu

LEAST_FOR_LIBRARY = 20_000  # entries; SuperLU factors fewer as quickly
_REGULARIZED_RESIDUAL = 1e-8  # pivots of size δ cause growth in any library
_MOST_ENTRIES = 4e8  # its 32-bit indices give out soon after
_THRESHOLD = 1e-3  # a pivot on the diagonal is at least this share of its column's largest entry


class SuperLu:
    """LU with rows exchanged. It keeps no analysis, and raises LinAlgError for a singular A."""

    library, kind, lifts = "SuperLU", "lu", False
    size = FactorSize(0.0, 0.0, 0.0)  # counting is dear, and is left to `size_of`

    def factor(self, A: Sparse, floor: float, again: bool = False) -> Numeric:
        """Factor A."""
        return factor_regular(A)


def size_of(A: Sparse) -> FactorSize:
    """Return the size of SuperLU's factors, which is infinite if it could not hold them."""
    if A.nnz == 0:
        return FactorSize(0.0, 0.0, 0.0)
    each = 2 * (A.dtype.itemsize + 4)  # its arrays are copied as they grow
    entries, operations = count_fill(A, min(_MOST_ENTRIES, available_memory() / each))
    return FactorSize(entries, operations * (4 if A.dtype.kind == "c" else 1), each * entries)


def require_full_pattern(A: Sparse) -> None:
    """Raise LinAlgError if no order of the rows fills the diagonal."""
    if not A.diagonal().all() and large_diagonal(scaled(A, *equilibrate(A))) is None:
        raise np.linalg.LinAlgError("A is singular by its pattern")


def factor_regular(A: Sparse, threshold: float = _THRESHOLD) -> Numeric:
    """Factor a nonsingular matrix, in its own precision."""
    if A.shape[0] != A.shape[1] or A.nnz == 0:
        raise np.linalg.LinAlgError("A has no inverse")
    rows, columns = equilibrate(A)
    B = scaled(A, rows, columns)
    strong = has_strong_diagonal(B)
    # SuperLU misuses memory on a matrix that is singular by its pattern.
    if not strong and large_diagonal(B) is None:
        raise np.linalg.LinAlgError("A is singular by its pattern")
    if (weights := dense_row_weights(B)).min() < 1:
        rows, B = rows * weights, scaled(B, weights)
    try:
        solve, factors = factor_by(splu, B, threshold if strong else None)
    except RuntimeError as error:
        raise np.linalg.LinAlgError(f"A is singular: {error}") from None

    def slogdet() -> Slogdet:
        sign, logarithm = factors.slogdet()
        return sign, logarithm - np.log(rows).sum() - np.log(columns).sum()

    return Numeric(
        lambda r: (columns * solve((rows * r.T).T).T).T,
        lambda y: (rows * solve((columns * y.T).T, "T").T).T,
        factors.entries * (A.dtype.itemsize + 4),
        slogdet=slogdet,
    )


def exact_lu(A: Sparse) -> Preconditioner:
    """Return the inverse of a nonsingular matrix, with no check of its accuracy."""
    solve, transposed, *_ = factor_regular(A)
    functions = solve, lambda y: transposed(y.conj()).conj()
    return Preconditioner("lu", A.shape, A.dtype, *functions, takes_blocks=True)


def regularized_lu(
    A: Sparse, delta: float = 1e-6, rows: Array | None = None, columns: Array | None = None
) -> Preconditioner:
    """Factor [δI, A; Aᴴ, −δI] for a scaled A. It is quasi-definite, so any pivot order works."""
    from .exact import refined_factors  # which has this adapter among its candidates

    (m, n), wide = A.shape, np.result_type(A.dtype, np.float64)
    rows, columns = np.ones(m) if rows is None else rows, np.ones(n) if columns is None else columns
    rows = rows / (abs(scaled(A, rows, columns).data).max(initial=0) or 1)
    B, eye = scaled(A, rows, columns).astype(wide), scipy.sparse.eye_array
    Bh = B.conj().T
    K = scipy.sparse.block_array([[delta * eye(m), B], [Bh, -delta * eye(n)]], format="csr")
    found = refined_factors(K, _REGULARIZED_RESIDUAL) if K.nnz >= LEAST_FOR_LIBRARY else None
    try:
        solve_padded = factor_by(splu, K, 0.0)[0] if found is None else found.solve
    except RuntimeError as error:
        raise np.linalg.LinAlgError(f"regularization={delta} is too small: {error}") from None

    def solve(r: Array, transposed: str = "N") -> Array:
        padded = np.zeros((m + n, *r.shape[1:]), wide)
        if transposed != "N":
            padded[m:] = r
            return solve_padded(padded)[:m]
        if m < n:
            padded[:m] = r
        else:  # the part of r that no x can reach would swamp the rest in rounding
            padded[m:] = Bh @ r / -delta
        return solve_padded(padded)[m:]

    return unscaled("regularized lu", A, solve, rows, columns, perturbed=True)


@memory_errors()
def factor_by(
    routine: Callable[..., Any], B: Sparse, threshold: float | None
) -> tuple[Callable[..., Array], OwnedSuperLu]:
    """Return the solve with B, and its factors. A `threshold` favours pivots on the diagonal."""
    require_allowance(B, on_diagonal=threshold is not None)
    B = B.tocsc()
    if threshold is None:
        factors = OwnedSuperLu(functools.partial(routine, B))
        return factors.solve, factors
    routine = functools.partial(
        routine, diag_pivot_thresh=threshold, options={"SymmetricMode": True}
    )
    # Where pivots stay on the diagonal, this order has a fraction of the default one's fill.
    if not dense_lines(B).any():
        factors = OwnedSuperLu(functools.partial(routine, B, permc_spec="MMD_AT_PLUS_A"))
        return factors.solve, factors
    places = symmetric_places(B)
    order = np.argsort(places)
    factors = OwnedSuperLu(functools.partial(routine, B[order][:, order], permc_spec="NATURAL"))
    return lambda r, transposed="N": factors.solve(r[order], transposed)[places], factors


def unscaled(
    name: str,
    A: Sparse,
    solve: Callable[..., Array],
    rows: Array,
    columns: Array,
    order: Array | None = None,
    perturbed: bool = False,
) -> Preconditioner:
    """Undo the scaling and the order of the matrix that `solve` inverts."""
    there, back = (slice(None), slice(None)) if order is None else (order, np.argsort(order))
    dtype = A.dtype  # the functions should not keep A alive

    def forward(r: Array) -> Array:
        return (columns * solve((rows * r.T).T[there]).T).T.astype(dtype, copy=False)

    def adjoint(y: Array) -> Array:
        return (rows * solve((columns * y.T).T, "H")[back].T).T.astype(dtype, copy=False)

    return Preconditioner(
        name, A.shape[::-1], A.dtype, forward, adjoint, takes_blocks=True, perturbed=perturbed
    )
