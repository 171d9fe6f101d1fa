"""Which rows of a sparse matrix are combinations of the rows before them."""

import numpy as np
import scipy.linalg
import scipy.sparse

from .._factors.candidates import in_double
from .._structure.equilibration import BADLY_SCALED, by_norms, column_evenness
from .._structure.scaling import inverse_norms, row_maxima, scaled
from .._types import Array, Sparse

_PIVOT = 0.1  # the least share of the largest entries in its row and its column
_FULL = 0.2  # the share of entries from which what is left is treated as dense
_EPS = float(np.finfo(float).eps)


def dependent_rows(C: Sparse, units: Array, threshold: float) -> tuple[Array, Sparse]:
    """Return those rows, and a basis Y of the combinations that vanish: YC = 0.

    An elimination in the order of the rows would fill in. So Y is found in an order that does not,
    and brought to echelon form, in which each combination ends at a dependent row of its own.
    The columns are put in the given `units` if that makes them more even.
    """
    A, eps = in_double(C), float(np.finfo(C.dtype).eps)
    rows, columns = inverse_norms(A), None
    if A.nnz:
        choices = [(rows, columns), (inverse_norms(scaled(A, columns=units)), units)]
        evenness = [column_evenness(scaled(A, *each)) for each in choices]
        rows, columns = choices[np.argmax(evenness)]
        if max(evenness) < BADLY_SCALED:
            rows, columns = by_norms(A)
    A = scaled(A, rows, columns)
    Y = _vanishing_combinations(A, threshold, eps**0.75)
    while True:
        Y = scaled(Y, 1 / row_maxima(Y)).sorted_indices()
        (i, j), last = Y.tocoo().coords, np.zeros(Y.shape[0], int)
        np.maximum.at(last, i, np.where(abs(Y.data) > eps**0.5, j, 0))
        ends = Y.data[j == last[i]]
        leaders = _best_of_each(last, -abs(ends))
        if len(leaders) == len(last):
            return np.sort(last), scaled(Y, columns=rows)
        leader = leaders[last[leaders].searchsorted(last)]
        shares = np.where(leader == np.arange(len(last)), 0, ends / ends[leader])
        Y.data[j > last[i]] = 0
        Y = _without_small(Y - scaled(Y[leader], shares), eps**0.75)


def _vanishing_combinations(A: Sparse, threshold: float, negligible: float) -> Sparse:
    """Eliminate many pivots at a time, and trace the rows that vanish back to those of A."""
    rng, m, steps = np.random.default_rng(0), A.shape[0], []
    # Random columns, eliminated along with A, show how much rounding each row has gathered.
    names, probes, vanished = np.arange(m), rng.standard_normal((m, 8)), []
    while True:
        noise = np.maximum(np.sqrt((abs(probes) ** 2).mean(axis=1)), 1)
        alive = row_maxima(A) > threshold * noise
        vanished.append(names[~alive])
        A, names, probes, noise = A[alive], names[alive], probes[alive], noise[alive]
        A = A[:, np.flatnonzero(np.bincount(A.indices))]
        if A.nnz >= _FULL * A.shape[0] * A.shape[1]:
            break
        i, j, pivots = _pivots(A, threshold * noise, rng)
        rest = np.delete(np.arange(len(names)), i)
        L = scaled(A[rest][:, j], columns=1 / pivots)
        steps.append(_renamed(L, names[rest], names[i], m))
        A = _without_small((A[rest] - L @ A[i])[:, np.delete(np.arange(A.shape[1]), j)], _EPS)
        names, probes = names[rest], probes[rest] - L @ probes[i]
    free = np.concatenate(vanished)
    if len(names):
        R, order = scipy.linalg.qr(A.toarray().T / noise, mode="r", pivoting=True)
        rank = int((abs(R.diagonal()) > threshold).sum())
        i, rest = order[:rank], order[rank:]
        X = scipy.linalg.solve_triangular(R[:rank, :rank], R[:rank, rank:]).T
        steps.append(_renamed(X * noise[rest, None] / noise[i], names[rest], names[i], m))
        free = np.append(free, names[rest])
    Y = scipy.sparse.eye_array(m, format="csr")[np.sort(free)]
    for L in reversed(steps):
        Y = _without_small(Y - Y @ L, negligible)
    return Y


def _pivots(A: Sparse, floors: Array, rng: np.random.Generator) -> tuple[Array, Array, Array]:
    """Return the rows, columns and values of large entries that make a diagonal block."""
    (i, j), sizes = A.tocoo().coords, abs(A.data)
    others = np.bincount(j)[j] - 1
    large = sizes >= _PIVOT * np.maximum(row_maxima(A)[i], row_maxima(A.T.tocsr())[j])
    fill = (np.diff(A.indptr)[i] - 1.0) * others + rng.random(A.nnz)  # Markowitz's count
    chosen = np.flatnonzero((large | (others == 0)) & (sizes > floors[i]))
    if not len(chosen):
        chosen = sizes.argmax(keepdims=True)
    for lines in i, j:
        chosen = chosen[_best_of_each(lines[chosen], fill[chosen])]
    chosen = chosen[fill[chosen] <= 2 * np.median(fill[chosen]) + 1]
    chosen = chosen[np.argsort(fill[chosen])]
    first, second = A[i[chosen]][:, j[chosen]].tocoo().coords
    chosen = np.delete(chosen, np.maximum(first, second)[first != second])
    return i[chosen], j[chosen], A.data[chosen]


def _best_of_each(groups: Array, costs: Array) -> Array:
    """Return the place of the first least cost of each group, in the order of the groups."""
    least = np.full(groups.max(initial=0) + 1, np.inf)
    np.minimum.at(least, groups, costs)
    places = np.flatnonzero(costs == least[groups])
    return places[np.unique(groups[places], return_index=True)[1]]


def _renamed(block: Array | Sparse, rows: Array, columns: Array, m: int) -> Sparse:
    entries = scipy.sparse.coo_array(block)
    return scipy.sparse.coo_array((entries.data, (rows[entries.row], columns[entries.col])), (m, m))


def _without_small(A: Sparse, share: float) -> Sparse:
    A.data[abs(A.data) <= share * np.repeat(row_maxima(A), np.diff(A.indptr))] = 0
    A.eliminate_zeros()
    return A
