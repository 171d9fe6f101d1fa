"""Bringing A nearer to what classical coarsening assumes: an M-matrix whose rows sum to zero."""

from collections.abc import Callable

import numpy as np
import scipy.sparse

from ..._backend.sparse_products import transpose
from ..._structure.graph import components, strongest_tree
from ..._structure.scaling import scaled
from ..._types import Array, Sparse
from .hierarchy import Level

_RELAXATIONS = 12
SPREAD = 1e4  # of a smooth vector of the unit-diagonal form, over nine tenths of its entries


def orientation(A: Sparse) -> Array | None:
    """Return signs for the unknowns that turn most positive couplings negative, if there are such.

    They make every edge of a heaviest spanning tree negative. A coupling is positive if it has the
    sign of the diagonal. Convection, whose positive entries mirror negative ones, does not count.
    """
    n = A.shape[0]
    rows = np.random.default_rng(0).integers(n, size=200)
    sample = A[rows].tocoo()
    i, j = rows[sample.row], sample.col
    diagonal = A[rows, rows][sample.row]
    if _positive_share((i != j) * (sample.data + A[j, i]) / diagonal) < 0.3:
        return None
    roots = abs(diagonal := A.diagonal()) ** -0.5
    B = scaled(A.sorted_indices(), roots * np.sign(diagonal), roots)
    B = scipy.sparse.triu(B + B.T, 1, format="csr")
    tree = strongest_tree(B)
    if not tree.nnz:
        return None
    # Point i + n stands for −xᵢ. Each tree has two copies, and one of them is taken as positive.
    i, j, shift = tree.row, tree.col, n * (B[tree.row, tree.col] > 0)
    edges = np.ones(2 * len(i)), (np.r_[i, i + n], np.r_[j + shift, j + n - shift])
    copies = components(scipy.sparse.csr_array(edges, (2 * n, 2 * n)))
    flips = np.where(copies[:n] < copies[n:], 1.0, -1.0)
    return (
        flips
        if _positive_share(scaled(B, flips, flips).data) < _positive_share(B.data) / 2
        else None
    )


def _positive_share(couplings: Array) -> float:
    squares = couplings**2
    return float(squares[couplings > 0].sum() / (squares.sum() or 1))


def upwinded(A: Sparse) -> Sparse:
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


def smooth_vector(A: Sparse, coarsen: Callable[..., list[Level]], hermitian: bool) -> Array | None:
    """Return a positive vector that A nearly annihilates, or None if the constant will do.

    It will not if many rows sum to the wrong sign, as after a scaling of the unknowns. The vector
    is then relaxed on every level of a trial hierarchy, as in adaptive multigrid. One that dies
    away over much of the graph is refused unless A is Hermitian: it would make A far from normal.
    """
    diagonal = A.diagonal()
    if np.mean(A @ np.ones(len(diagonal)) / diagonal < -0.01) < 0.1:
        return None
    A = A.tocsr()
    vector = relaxed(A, roots := abs(diagonal) ** -0.5)
    for _ in range(2):
        levels = coarsen(scaled(A, vector, vector), adapt=True)
        v = relaxed(levels[-1].A, np.ones(levels[-1].A.shape[0]))
        for level in levels[-2::-1]:
            v = level.P @ v
            v = relaxed(level.A, np.where(v > 0, v, 1e-3 * (v.max() if v.max() > 0 else 1)))
        v *= vector / roots
        low, high = np.quantile(v, [0.05, 0.95])
        if not high > 0 or not (hermitian or high < SPREAD * low):
            return None
        vector = roots * np.clip(v / high, 1e-30, 1e30)  # squares must not overflow
    return vector


def within_signs(A: Sparse, diagonal: Array) -> Sparse:
    """Zero the couplings between rows whose diagonal entries differ in sign.

    Interpolation across them would mix the definite parts of A, and could cancel a coarse diagonal.
    """
    if (positive := diagonal > 0).all() or not positive.any():
        return A
    alike = np.repeat(positive, np.diff(A.indptr)) == positive[A.indices]
    return scipy.sparse.csr_array((A.data * alike, A.indices, A.indptr), A.shape)


def relaxed(A: Sparse, v: Array) -> Array:
    """Relax on Av = 0 by damped Jacobi steps, each limited so that v stays positive."""
    weights = 0.7 / A.diagonal()
    for _ in range(_RELAXATIONS):
        v = np.maximum(v - weights * (A @ v), 0.3 * v)
    return v
