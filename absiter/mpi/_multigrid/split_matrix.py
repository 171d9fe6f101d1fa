"""The matrices of a distributed hierarchy, which need not be square."""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse

from ..._backend.caching import cached_property
from ..._backend.sparse_products import transpose
from ..._structure.scaling import scaled
from ..._types import Array, Sparse
from .._halo import Halo
from .._world import World

Entries = tuple[Array, Array, Array]  # local rows, global columns and values

_NO_ENTRIES = np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0)


@dataclass
class SplitMatrix:
    """The local rows, as a block on this rank's columns and the `boundary` rows' other entries."""

    world: World
    offsets: Array  # rank k owns the columns from offsets[k] on
    block: Sparse
    boundary: Array
    coupling: Sparse
    halo: Halo

    @classmethod
    def of(
        cls, world: World, offsets: Array, block: Sparse, entries: Entries = _NO_ENTRIES
    ) -> "SplitMatrix":
        """Return the sum of a block and of entries in any columns."""
        i, j, values = entries
        own = (offsets[world.rank] <= j) & (j < offsets[world.rank + 1])
        if own.any():
            places = (each.astype(block.indices.dtype) for each in (i, j - offsets[world.rank]))
            inside = values[own], tuple(each[own] for each in places)
            block = block + scipy.sparse.csr_array(inside, block.shape)
        boundary, i = np.unique(i[~own], return_inverse=True)
        ghosts, j = np.unique(j[~own], return_inverse=True)
        coupling = scipy.sparse.csr_array((values[~own], (i, j)), (len(boundary), len(ghosts)))
        return cls(world, offsets, block, boundary, coupling, Halo(world, offsets, ghosts))

    @classmethod
    def of_extended(
        cls, world: World, offsets: Array, rows: Sparse, others: Array, more: Entries = _NO_ENTRIES
    ) -> "SplitMatrix":
        """Split `rows`, whose last columns have the global numbers `others`, and add `more`.

        The block takes over the arrays of `rows`, which is of no use afterwards.
        """
        width = rows.shape[1] - len(others)
        k = np.flatnonzero(rows.indices >= width)
        i = rows.indptr.searchsorted(k.astype(rows.indptr.dtype), "right") - 1
        outside = i, others[rows.indices[k] - width], rows.data[k]
        rows.data[k] = 0
        rows.eliminate_zeros()
        block = scipy.sparse.csr_array(
            (rows.data, rows.indices, rows.indptr), (rows.shape[0], width)
        )
        return cls.of(world, offsets, block, joined([outside, more]))

    @property
    def columns(self) -> range:
        """The columns that this rank owns."""
        return range(*self.offsets[self.world.rank : self.world.rank + 2].tolist())

    def diagonal(self) -> Array:
        """Return this rank's part of the diagonal of a square matrix."""
        return self._diagonal

    @cached_property
    def _diagonal(self) -> Array:
        return self.block.diagonal()

    @cached_property
    def transposed_block(self) -> Sparse:
        """The transpose of the block, in CSR form."""
        return transpose(self.block)

    def __matmul__(self, x: Array) -> Array:
        ghosts, y = self.halo.fetch(x, lambda: self.block @ x)
        y[self.boundary] += self.coupling @ ghosts
        return y

    def scaled(self, left: Array, right: Array) -> "SplitMatrix":
        """Return diag(left) A diag(right)."""
        coupling = scaled(self.coupling, left[self.boundary], self.halo.fetch(right)[0])
        return replace(self, block=scaled(self.block, left, right), coupling=coupling)

    def outside(self) -> Entries:
        """Return the entries in the columns of other ranks."""
        part = self.coupling.tocoo()
        return self.boundary[part.row], self.halo.ghosts[part.col], part.data

    def rows(self, places: Array) -> Entries:
        """Return the entries of some rows, which are numbered by their position in `places`."""
        inner = self.block[places].tocoo()
        _, met, among = np.intersect1d(places, self.boundary, True, return_indices=True)
        outer = self.coupling[among].tocoo()
        own = inner.row, inner.col.astype(np.int64) + self.columns.start, inner.data
        return joined([own, (met[outer.row], self.halo.ghosts[outer.col], outer.data)])

    def fetch_rows(self, halo: Halo) -> Entries:
        """Return the rows of a halo's ghosts, which are numbered by their position in it."""
        pieces = self.world.deliver({k: self.rows(places) for k, places in halo.readers})
        return joined([(pieces[k][0] + part.start, *pieces[k][1:]) for k, part in halo.owners])

    def others(self, columns: Array) -> Array:
        """Return the ghosts, and those of the `columns` that other ranks own, in order."""
        foreign = (columns < self.columns.start) | (columns >= self.columns.stop)
        return np.union1d(self.halo.ghosts, columns[foreign])

    def extended_columns(self, j: Array, others: Array) -> Array:
        """Return the positions of global columns among this rank's own, followed by `others`."""
        own = self.columns
        foreign = (j < own.start) | (j >= own.stop)
        return np.where(foreign, len(own) + others.searchsorted(j), j - own.start)

    def extended(self, below: Entries, height: int, others: Array) -> Sparse:
        """Return the local rows and `height` rows `below`, on this rank's columns and `others`."""
        block, (n, width) = self.block, self.block.shape
        i, j, values = joined([self.outside(), (below[0] + n, *below[1:])])
        order = np.argsort(i, kind="stable")
        i, j, values = i[order], self.extended_columns(j[order], others), values[order]
        kind = np.int32 if max(block.nnz + len(i), width + len(others)) < 2**31 else np.int64
        indptr: Array = np.pad(block.indptr.astype(kind, copy=False), (0, height), "edge")
        ends = indptr[i + 1]
        indices = np.insert(block.indices.astype(kind, copy=False), ends, j)
        indptr[1:] += np.cumsum(np.bincount(i, minlength=n + height), dtype=kind)
        arrays = np.insert(block.data, ends, values), indices, indptr
        return scipy.sparse.csr_array(arrays, (n + height, width + len(others)))

    def adjoint(self) -> "SplitMatrix":
        """Return the conjugate transpose of a square matrix."""
        i, j, values = self.outside()
        entries = to_owners(self.world, self.offsets, j, i + self.columns.start, values.conj())
        return self.of(self.world, self.offsets, self.block.conj().T.tocsr(), entries)


def joined(pieces: list[Entries]) -> Entries:
    """Return the entries of all pieces."""
    i, j, values = map(np.concatenate, zip(_NO_ENTRIES, *pieces, strict=True))
    return i, j, values


def to_owners(world: World, offsets: Array, i: Array, j: Array, values: Array) -> Entries:
    """Send entries with global numbers to the owners of their rows, and return this rank's."""
    owners = offsets.searchsorted(i, "right") - 1
    pieces = {}
    for k in np.unique(owners).tolist():
        theirs = owners == k
        pieces[k] = i[theirs] - offsets[k], j[theirs], values[theirs]
    return joined(list(world.deliver(pieces).values()))


def first_rows(A: Sparse, count: int) -> Sparse:
    """Return the first rows of a CSR matrix, without copying them."""
    stop = A.indptr[count]
    arrays = A.data[:stop], A.indices[:stop], A.indptr[: count + 1]
    return scipy.sparse.csr_array(arrays, (count, A.shape[1]))
