"""Reading entries whose places are known or guessed, with one product for a group of columns."""

import numpy as np
import scipy.sparse

from .._backend.kernels import probing as kernels
from .._types import Array, Sparse
from .products import Products, require_entries

WORD = 62  # colours that one pass of the greedy colouring can hand out
_MOST_OFFSETS = 1000


def members_of(colours: Array, count: int) -> list[Array]:
    """Return the columns of each colour."""
    order = np.argsort(colours.astype(np.min_scalar_type(count)), kind="stable")
    return np.split(order, np.cumsum(np.bincount(colours, minlength=count))[:-1])


def recolour(pattern: Sparse, count: int, colours: Array) -> None:
    """Change `colours` so that no row of a CSC pattern has one twice; -1 where that fails."""
    indptr, rows = (a.astype(np.int32, copy=False) for a in (pattern.indptr, pattern.indices))
    used = np.zeros(pattern.shape[0], np.int64)
    kernels.colour_columns(pattern.nnz + len(colours), indptr, rows, count, used, colours)


def read_pattern(products: Products, pattern: Sparse) -> Sparse:
    """Read the entries of a pattern by the colouring of Curtis, Powell and Reid."""
    pattern = rest = pattern.tocsc()
    n, first = pattern.shape[1], 0
    colours, waiting = np.zeros(n, np.int32), np.arange(n)
    while len(waiting):
        products.require(first)
        chosen = np.zeros(len(waiting), np.int32)
        recolour(rest, WORD, chosen)
        colours[waiting] = first + chosen
        waiting, first = waiting[chosen < 0], first + WORD
        rest = pattern[:, waiting]
    count = int(colours.max()) + 1
    places = members_of(np.repeat(colours, np.diff(pattern.indptr)), count)
    images = products.images(((group, 1.0) for group in members_of(colours, count)), count)
    data = np.empty(pattern.nnz, products.wide)
    for place, y in zip(places, images, strict=True):
        data[place] = y[pattern.indices[place]]
    matrix = scipy.sparse.csc_array((data, pattern.indices, pattern.indptr), pattern.shape).tocsr()
    matrix.eliminate_zeros()
    return matrix


def read_columns(products: Products, rows: Array | slice = slice(None)) -> Sparse:
    """Read some rows of A with one product for each column."""
    n, indices, data, indptr = products.shape[1], [], [], [0]
    for y in products.images(((slice(j, j + 1), 1.0) for j in range(n)), n):
        part = y[rows]
        indices.append(np.flatnonzero(part).astype(np.int32))
        data.append(part[indices[-1]])
        indptr.append(indptr[-1] + len(data[-1]))
        require_entries(indptr[-1])
    values = np.concatenate(data, dtype=products.wide)
    arrays = values, np.concatenate(indices), np.array(indptr, np.int32)
    return scipy.sparse.csc_array(arrays, (len(part), n)).tocsr()


def regular_offsets(columns: Array, hits: list[Array]) -> Array | None:
    """Return the offsets j − i of a stencil, if the rows that some columns hit suggest one."""
    seen = np.concatenate([j - rows for j, rows in zip(columns, hits, strict=True)])
    offsets, counts = np.unique(seen, return_counts=True)
    repeated = counts > 1
    if not 0 < len(offsets) <= _MOST_OFFSETS or counts[repeated].sum() < 0.85 * len(seen):
        return None
    return offsets


def read_diagonals(products: Products, offsets: Array) -> Sparse:
    """Read whole diagonals. Columns j mod p make a group, if the offsets differ mod p."""
    (m, n), period = products.shape, len(offsets)
    require_entries(len(offsets) * n)
    while len(np.unique(offsets % period)) < len(offsets):
        period += 1
    data = np.zeros((len(offsets), n), products.wide)
    probes = ((slice(c, None, period), 1.0) for c in range(period))
    for c, y in enumerate(products.images(probes, period)):
        for diagonal, offset in zip(data, offsets, strict=True):
            first = max(offset, 0) + (c - max(offset, 0)) % period
            part = diagonal[first : min(n, m + offset) : period]
            part[:] = y[first - offset :: period][: len(part)]
    matrix = scipy.sparse.dia_array((data, offsets), (m, n)).tocsr()
    matrix.eliminate_zeros()
    return matrix
