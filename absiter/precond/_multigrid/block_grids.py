"""The grids of smoothed aggregation, on matrices that are stored in blocks by nodes."""

import numpy as np
import scipy.sparse

from ..._backend.block_products import apply, multiply
from ..._backend.caching import cached_property
from ..._operators.deadline import check_deadline
from ..._structure.graph import front_order
from ..._types import Array, Sparse
from .hierarchy import COARSEST, Level, jacobi_radius

_LEAST_SHRINKAGE = 0.8
_FILTER_FROM = 0.2  # coarse unknowns for each fine one, from which weak blocks would fill P
_MOST_WORK = 40  # block products in AP, for each block of the finest matrix
_MOST_COMPLEXITY = 3.0  # entries on all grids, for each on the finest


class Grid(Level):
    """A BSR matrix, with what its coarsening needs whatever the candidates are."""

    def __init__(self, A: Sparse, theta: float) -> None:
        super().__init__(A)
        self.theta = theta

    @cached_property
    def radius(self) -> float:  # type: ignore[override]
        """Return the `jacobi_radius`."""
        return jacobi_radius(lambda x: apply(self.A, x[:, None]).ravel(), self.weights)

    @cached_property
    def damped(self) -> Array:
        """Return the weights of a Jacobi step that smooths."""
        return 4 / 3 / self.radius * self.weights

    @cached_property
    def strong(self) -> Array:
        """Tell which blocks reach `theta` times the geometric mean of their two diagonal blocks.

        So do those within half of a node's strongest, or that node would be left off the next grid.
        """
        A, rows = self.A, _block_rows(self.A)
        squares = np.einsum("kab,kab->k", A.data, A.data.conj()).real
        if not self.theta:
            return squares > 0
        own = rows == A.indices
        norms = np.sqrt(np.bincount(rows[own], squares[own], len(A.indptr) - 1))
        norms[norms == 0] = 1
        strengths = np.sqrt(squares / norms[rows] / norms[A.indices]) * ~own
        largest = np.zeros_like(norms)
        np.maximum.at(largest, rows, strengths)
        return own | (strengths > np.minimum(self.theta, largest / 2)[rows])

    @cached_property
    def aggregates(self) -> Sparse:
        """Return the matrix with a 1 for each node in the column of its aggregate."""
        from pyamg.aggregation import standard_aggregation

        A, count = self.A, len(self.A.indptr) - 1
        arrays = self.strong.copy(), A.indices.astype(np.int32), A.indptr.astype(np.int32)
        graph = scipy.sparse.csr_array(arrays, (count, count))
        graph.eliminate_zeros()
        if A.blocksize[0] == 1:
            return standard_aggregation(graph)[0]
        # An advancing front packs the aggregates closely, however the nodes are numbered.
        order = front_order(graph)
        return standard_aggregation(graph[order][:, order])[0][np.argsort(order)]


def coarsen(top: Grid, B: Array, exact: int, size: int, hermitian: bool) -> list[Grid]:
    """Return the grids from `top` down, with `size` unknowns for each aggregate.

    They span the first `exact` columns of B, and as much of the others as they can.
    """
    grids, room = [top], (_MOST_COMPLEXITY - 1) * top.A.nnz
    while (grid := grids[-1]).A.shape[0] > COARSEST:
        check_deadline()
        A, aggregates = grid.A, grid.aggregates
        if not aggregates.nnz or aggregates.shape[1] * size > _LEAST_SHRINKAGE * A.shape[0]:
            if not grid.theta:
                break
            grids[-1] = Grid(A, 0.0)  # which has larger aggregates
            continue
        T, coarse_B = tentative(aggregates, B, exact, size)
        filtered = bool(grid.theta) and (size == 1 or T.shape[1] > _FILTER_FROM * T.shape[0])
        smoothing = grid.strong if filtered else None, T, B, coarse_B, exact
        P = _smoothed(A, grid.damped, *smoothing)
        coarse = None
        if np.diff(P.indptr)[A.indices].sum() <= _MOST_WORK * len(top.A.indices):
            # Blocks are filtered by rows, so the restriction is smoothed by the whole adjoint.
            R = (
                _adjoint(P)
                if hermitian
                else _adjoint(_smoothed(_adjoint(A), grid.damped.conj(), None, *smoothing[1:]))
            )
            coarse = multiply(R, multiply(A, P))
        if coarse is None or coarse.nnz > max(room, COARSEST**2):  # then T itself has to do
            P, R = T, _adjoint(T)
            coarse = multiply(R, multiply(A, P))
        if hermitian and size > 1:
            P, coarse, coarse_B = _with_unit_blocks(P, coarse, coarse_B)
            R = _adjoint(P)
        grid.P, grid.R, B, room = P, R, coarse_B, room - coarse.nnz
        grids.append(Grid(coarse, grid.theta))
    return grids


def _block_rows(A: Sparse) -> Array:
    return np.repeat(np.arange(len(A.indptr) - 1, dtype=A.indices.dtype), np.diff(A.indptr))


def _adjoint(A: Sparse) -> Sparse:
    return A.T.conj(copy=False)


def tentative(aggregates: Sparse, B: Array, exact: int, size: int) -> tuple[Sparse, Array]:
    """Return T with orthonormal columns, and the coarse candidates that it takes to B."""
    from pyamg.aggregation import fit_candidates

    T, coarse = fit_candidates(aggregates, B)
    if size == B.shape[1]:
        return scipy.sparse.bsr_array(T), coarse
    coarse = coarse.reshape(-1, B.shape[1], B.shape[1])
    rest = coarse[:, exact:, exact:]
    leading = np.zeros((len(coarse), B.shape[1], size), B.dtype)
    leading[:, :exact, :exact] = np.eye(exact)
    leading[:, exact:, exact:] = np.linalg.eigh(rest @ _h(rest))[1][:, :, exact - size :]
    arrays = T.data @ leading[T.indices], T.indices, T.indptr
    T = scipy.sparse.bsr_array(arrays, (len(B), len(coarse) * size))
    return T, (_h(leading) @ coarse).reshape(-1, B.shape[1])


def _h(blocks: Array) -> Array:
    return blocks.conj().swapaxes(1, 2)


def _smoothed(
    A: Sparse, damped: Array, keep: Array | None, T: Sparse, B: Array, coarse_B: Array, exact: int
) -> Sparse:
    """Return (I - damped A) T, with only those blocks of A that `keep` names.

    What the other blocks did to the candidates is made up within each node's own aggregate. For one
    constant candidate, that is lumping them on the diagonal.
    """
    height, width = T.blocksize
    if keep is not None and not keep.all():
        indptr = np.r_[0, keep.cumsum()][A.indptr].astype(A.indptr.dtype)
        kept = scipy.sparse.bsr_array((A.data[keep], A.indices[keep], indptr), A.shape)
        lost = apply(kept, B, -damped, apply(A, B, damped)).reshape(-1, height, B.shape[1])
        # The candidates are fitted in turn, by block forward substitution: the exact ones first.
        local, lost = coarse_B.reshape(-1, width, B.shape[1]), lost[_block_rows(T)]
        inverse = _pseudoinverses(local[:, :, :exact])
        made_up = lost[:, :, :exact] @ inverse[T.indices]
        if exact < B.shape[1]:
            rest = local[:, :, exact:] - local[:, :, :exact] @ (inverse @ local[:, :, exact:])
            left = lost[:, :, exact:] - made_up @ local[T.indices, :, exact:]
            made_up += left @ _pseudoinverses(rest)[T.indices]
        A, start = kept, scipy.sparse.bsr_array((T.data - made_up, T.indices, T.indptr), T.shape)
    else:
        start = T
    P = multiply(A, T)
    P.data *= -damped.reshape(-1, height, 1)[_block_rows(P)]
    return P + start


def _pseudoinverses(blocks: Array) -> Array:
    if blocks.shape[1:] == (1, 1):
        return np.divide(1, blocks, out=np.zeros_like(blocks), where=blocks != 0)
    return np.linalg.pinv(blocks, 1e-8)


def _with_unit_blocks(P: Sparse, A: Sparse, B: Array) -> tuple[Sparse, Sparse, Array]:
    """Change the coarse basis so that A has unit diagonal blocks: Jacobi is then block Jacobi."""
    size, count, rows = A.blocksize[0], len(A.indptr) - 1, _block_rows(A)
    diagonal, own = np.zeros((count, size, size), A.dtype), rows == A.indices
    diagonal[rows[own]] = A.data[own]
    values, vectors = np.linalg.eigh(diagonal)
    sizes = abs(values)
    kept = sizes > 1e-13 * sizes.max(1, keepdims=True)  # the rest become unknowns of zeros
    roots = np.sqrt(np.where(kept, sizes, 1))
    B = (_h(vectors * (kept * roots)[:, None]) @ B.reshape(count, size, -1)).reshape(B.shape)
    places = np.arange(count + 1, dtype=A.indices.dtype)
    S = scipy.sparse.bsr_array((vectors * (kept / roots)[:, None], places[:-1], places), A.shape)
    return multiply(P, S), multiply(_adjoint(multiply(A, S)), S), B
