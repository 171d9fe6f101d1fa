"""The steps of `coarsening` by SciPy and PyAMG, which need no compiling."""

import numpy as np
import scipy.sparse

from ..._structure.graph import front_order, graph_of
from ..._structure.scaling import row_maxima, scaled
from ..._types import Array, Sparse

DOMINANCE = 10.0  # a diagonal entry so many times the rest of its row needs no coarse level


def diagonal_signs(A: Sparse) -> Array:
    """Return the sign of each diagonal entry, or zero where it outweighs the rest of its row."""
    diagonal = A.diagonal()
    sizes = scipy.sparse.csr_array((abs(A.data), A.indices, A.indptr), A.shape)
    rest = sizes @ np.ones(A.shape[1]) - abs(diagonal)
    return np.where(abs(diagonal) >= DOMINANCE * rest, 0, np.sign(diagonal))


def strength(A: Sparse, signs: Array, theta: float) -> Sparse:
    """Return the entries on which each row depends strongly."""
    sizes = np.maximum(scaled(A, -signs, abs(signs)).data, 0)
    least = theta * np.repeat(
        row_maxima(scipy.sparse.csr_array((sizes, A.indices, A.indptr), A.shape)), np.diff(A.indptr)
    )
    return _with_values(A, A.data * ((sizes > 0) & (sizes >= least)))


def splitting(S: Sparse) -> Array:
    """Return which points are coarse. Any other that depends on a point is within two of them."""
    from pyamg.classical.split import RS

    indices = S.indices.astype(np.int32), S.indptr.astype(np.int32)
    depends = np.diff(S.indptr) > 0
    coarse = RS(scipy.sparse.csr_array((S.data, *indices), S.shape)).astype(bool) & depends
    sizes = scipy.sparse.csr_array((abs(S.data), S.indices, S.indptr), S.shape)
    return coarse | (depends & (sizes @ (coarse + sizes @ coarse) == 0))


def interpolation(A: Sparse, signs: Array, S: Sparse, coarse: Array, most: int = 4) -> Sparse:
    """Return extended+i interpolation in its form as a matrix product, with `most` in a row."""
    from pyamg.util.utils import truncate_rows

    fine = 1.0 * ~coarse
    direct = scaled(S, fine)[:, coarse]
    among = _with_values(S, scaled(S, fine, fine).data).tocoo()
    back = S[among.col, among.row] if among.nnz else np.zeros(0)
    totals = direct.sum(axis=1)[among.col] + back
    shares = np.divide(among.data, totals, out=np.zeros_like(totals), where=totals != 0)
    W = direct + scipy.sparse.csr_array((shares, (among.row, among.col)), A.shape) @ direct
    sums = W.sum(axis=1)
    diagonal = A @ abs(signs) - sums  # whatever is not interpolated joins the diagonal
    diagonal = np.where(diagonal * signs > 1e-8 * abs(A.diagonal()), diagonal, -sums)
    W = truncate_rows(graph_of(W), most)
    kept = W.sum(axis=1) * diagonal
    W = scaled(W, np.divide(-sums, kept, out=np.zeros_like(kept), where=kept != 0))
    return W + scipy.sparse.eye_array(len(fine), format="csr")[:, coarse]


def breadth_first(A: Sparse) -> tuple[Array, Array]:
    """Return an order in which neighbours are near to each other, and its inverse."""
    order = front_order(A)
    return order, np.argsort(order)


def _with_values(A: Sparse, values: Array) -> Sparse:
    """Return a new matrix with those of the values that are not zero, in A's pattern."""
    B = scipy.sparse.csr_array((values, A.indices, A.indptr), A.shape, copy=True)
    B.eliminate_zeros()
    return B
