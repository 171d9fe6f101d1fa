"""Approximate Cholesky factors of graph Laplacians and other diagonally dominant matrices."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import LinearOperator

from .._backend.csr import CSR, csr_arrays, unsigned
from .._backend.kernels.factorization import sampling
from .._inputs.docstrings import documented
from .._operators.preconditioner import Apply, Preconditioner
from .._structure.symmetry import is_hermitian
from .._types import Array, MatrixLike, Sparse
from ._entries import entries
from ._texts import TEXTS

_SLACK = 1e-5  # the share by which a diagonal entry may fall short, as in a file of six digits
_ROUND_SHARE = 0.25  # of the remaining vertices: those of least degree may go in one round


class _Dominance(NamedTuple):
    """The diagonal of sign·diag(scale) A diag(scale) exceeds the rest of its row by `excess`."""

    sign: float
    scale: Array
    excess: Array


@documented(TEXTS)
def approximate_cholesky(A: MatrixLike) -> LinearOperator:
    """Return the inverse of sampled Cholesky factors of a graph Laplacian, or of a matrix like one.

    The iterations that `cg` then takes depend little on the size of the graph or on its weights.

    Parameters
    ----------
    A : sparse array or matrix, array_like or LinearOperator
        Hermitian and diagonally dominant, with a diagonal of one sign. The other entries may have
        any sign or phase, as in signed and magnetic Laplacians. A may be singular, and its graph
        disconnected. It may also be the normalised Laplacian of an unweighted graph, or be dominant
        once its diagonal is scaled to 1.
        %(entries)s

    Returns
    -------
    LinearOperator
        Hermitian and definite, with the sign of A. It maps the range of a singular A to itself, so
        `cg` finds the solution of least norm.
        %(M)s

    Raises
    ------
    ValueError
        If A is not Hermitian, or not diagonally dominant with a diagonal of one sign.
        %(bad_A)s
    %(not_numbers)s

    See Also
    --------
    amg : Fewer iterations on a mesh.

    Notes
    -----
    Unknowns of low degree are eliminated first, and the fill of each is replaced by a sampled tree.
    The samples come from a fixed sequence, so results repeat. The set-up and the solves run in one
    thread.

    On a graph with hubs and weights over six decades, `cg` reached ``rtol=1e-8`` in 26 iterations
    at 200,000 nodes and in 29 at a million. Grids took about 40. Cliques that hang on one hub are a
    hard case: 50 cliques of 100 nodes took 84.

    The normalised Laplacian of a weighted graph is not recognised, since its entries do not show
    the degrees. Solve with the plain Laplacian, and scale x and b.

    References
    ----------
    Y. Gao, R. Kyng and D. A. Spielman, "Robust and practical solution of Laplacian equations by
    approximate elimination", arXiv:2303.00709, 2023.

    Examples
    --------
    The potentials of a unit current through a ring of four unit resistors:

    >>> import numpy as np, absiter
    >>> ring = np.roll(np.eye(4), 1, axis=0)
    >>> absiter.cg(2 * np.eye(4) - ring - ring.T, [1, -1, 0, 0], M="approximate_cholesky").x
    array([ 0.375, -0.375, -0.125,  0.125])
    """
    A = entries(A, "approximate_cholesky")
    if not is_hermitian(A):
        raise ValueError("A is not symmetric (Hermitian), and approximate_cholesky needs that")
    if (M := laplacian_inverse(A)) is None:
        raise ValueError(
            "approximate_cholesky needs a diagonal of one sign, each entry of which is as large as "
            "the sum of the sizes of the others in its row; use amg or ic0"
        )
    return M.made_by("approximate_cholesky", A)


def is_laplacian_like(A: Sparse) -> bool:
    """Tell whether `approximate_cholesky` takes a canonical CSR matrix. This compiles nothing."""
    diagonal = A.diagonal().real.astype(float)
    if A.shape[0] != A.shape[1] or diagonal.min(initial=0) < 0 < diagonal.max(initial=0):
        return False
    sizes = scipy.sparse.csr_array((abs(A.data), A.indices, A.indptr), A.shape)
    scalings = _scalings(diagonal := abs(diagonal), np.diff(A.indptr))
    dominant = any((sizes @ scale <= (2 + _SLACK) * diagonal * scale).all() for scale in scalings)
    return dominant and is_hermitian(A)


def laplacian_inverse(A: Sparse) -> Preconditioner | None:
    """Return the preconditioner for a Hermitian CSR matrix, or None if that is not dominant."""
    if (dominance := _dominance(A)) is None:
        return None
    solve = _solver(A, dominance)
    return Preconditioner("approximate_cholesky", A.shape, A.dtype, solve, solve)


def _dominance(A: Sparse) -> _Dominance | None:
    diagonal = A.diagonal().real.astype(float)
    sign = -1.0 if diagonal.min(initial=0) < 0 else 1.0
    diagonal *= sign
    if diagonal.min(initial=0) < 0:
        return None
    sums, counts = np.empty(len(diagonal)), np.diff(A.indptr)
    for scale in _scalings(diagonal, counts):
        own = diagonal * scale
        if sampling.row_sums(A.nnz, csr_arrays(A), scale, (1 + _SLACK) * own, sums):
            excess = own - sums
            # What rounding alone leaves would hide that a component is singular.
            excess[excess <= 2 * np.finfo(A.dtype).eps * np.sqrt(counts) * own] = 0
            return _Dominance(sign, scale, excess * scale)
    return None


def _scalings(diagonal: Array, counts: Array) -> Iterator[Array]:
    yield np.ones(len(diagonal))
    unit = 1 / np.sqrt(np.where(diagonal > 0, diagonal, 1))
    yield unit * np.sqrt(np.maximum(counts - 1, 1))  # undoes the normalisation of a Laplacian
    yield unit


def _factor(A: Sparse, dominance: _Dominance) -> tuple[Array, Array, CSR]:
    """Return the order of elimination and, in that order, D and U of (I − U)ᴴ D (I − U)."""
    n, dtype = A.shape[0], np.result_type(A.dtype, float)
    vertices, gone = np.empty((n, 4), np.int64), np.zeros(n, bool)
    graph = vertices, dominance.excess, gone, np.zeros(n, np.int32)
    room = 5 * (A.nnz + n)  # pages that are never reached take no memory
    edges = np.empty(room, np.uint32), np.empty(room, dtype)
    columns = np.empty(room, np.uint32), np.empty(room, dtype)
    order, pivots, indptr = np.empty(n, np.intp), np.empty(n), np.zeros(n + 1, np.int64)
    scratch = (
        np.full(n, -1, np.int32),
        *(np.empty(n + 1, kind) for kind in (np.uint32, dtype, float, float, np.uint32, np.int64)),
    )
    top = sampling.load(A.nnz, csr_arrays(A), dominance.scale, dominance.sign, vertices, edges)
    counters, left = np.array([0, top], np.int64), np.arange(n, dtype=np.uint32)
    while len(left):
        degrees, rank = vertices[left, sampling.DEGREE], int(_ROUND_SHARE * len(left))
        low = degrees <= np.partition(degrees, rank)[rank]
        candidates, factor = left[low], (order, pivots, indptr, *columns)
        work = 20 * int(degrees[low].sum())
        if needed := sampling.eliminate(work, candidates, graph, edges, factor, scratch, counters):
            edges = _with_room(edges, counters[1], needed)
            columns = _with_room(columns, indptr[counters[0]], needed)
        left = left[~gone[left]]
        if counters[1] > 1.7 * top:
            rising = left[np.argsort(vertices[left, sampling.START])]
            counters[1] = sampling.compact(int(counters[1]), rising, vertices, gone, edges)
            top = max(top, counters[1])
    places = np.empty(n, np.uint32)
    places[order] = np.arange(n)
    indices, data = (array[: indptr[n]] for array in columns)
    return order, pivots, (unsigned(indptr), places[indices], data)


def _with_room(arrays: tuple[Array, Array], used: int, needed: int) -> tuple[Array, Array]:
    if used + needed <= len(arrays[0]):
        return arrays
    first, second = (np.empty(2 * (used + needed), array.dtype) for array in arrays)
    first[:used], second[:used] = arrays[0][:used], arrays[1][:used]
    return first, second


def _solver(A: Sparse, dominance: _Dominance) -> Apply:
    order, pivots, upper = _factor(A, dominance)
    n, dtype, work = len(order), upper[2].dtype, 2 * len(upper[2]) + len(order)
    singular = pivots < np.finfo(float).tiny
    inverse_pivots = np.divide(dominance.sign, pivots, out=np.zeros(n), where=~singular)
    scale = None if (dominance.scale == 1).all() else dominance.scale[order]
    places, result_type = np.empty_like(order), A.dtype
    places[order] = np.arange(n)

    def substitute(x: Array) -> Array:
        if scale is not None:
            x *= scale
        sampling.substitute(work, upper, inverse_pivots, x)
        if scale is not None:
            x *= scale
        return x

    inverse: Apply = substitute
    if singular.any():
        null = singular.astype(dtype)
        sampling.substitute(work, upper, singular.astype(float), null)
        roots = np.empty(n, np.intp)
        sampling.find_roots(n, upper, roots)
        null *= dominance.scale[order]
        largest = float(abs(A.diagonal()).max()) or 1.0
        inverse = _deflated(substitute, null, roots, dominance.sign / largest)
    return lambda b: (
        inverse(b.take(order).astype(dtype, copy=False))
        .take(places)
        .astype(result_type, copy=False)
    )


def _deflated(inverse: Apply, null: Array, roots: Array, gain: float) -> Apply:
    """Return P inverse P + gain (I − P), where P removes each component's part of `null`."""
    members = np.flatnonzero(null)
    labels = np.unique(roots[members], return_inverse=True)[1]
    values = null[members] / np.sqrt(np.bincount(labels, abs(null[members]) ** 2))[labels]
    basis = scipy.sparse.csr_array((values, (members, labels)), (len(null), labels.max() + 1))
    adjoint = basis.conj().T.tocsr()

    def solve(x: Array) -> Array:
        parts = adjoint @ x
        x -= basis @ parts
        x = inverse(x)
        x += basis @ (gain * parts - adjoint @ x)
        return x

    return solve
