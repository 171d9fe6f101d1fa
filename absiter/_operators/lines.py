"""Rows and columns for the methods that sweep over them, stored if they fit and fetched if not."""

from collections.abc import Callable

import numpy as np
import scipy.sparse

from .._types import Array, Sparse
from .function import FunctionOperator
from .matrix import MatrixOperator
from .operator import MissingAdjointError, Operator
from .probes import has_adjoint

DEFAULT_MEMORY_LIMIT = 2**30  # bytes
_LARGEST_BATCH = 2**23  # bytes of dense lines in one product


class Lines:
    """The rows of some matrix: `stored` as a CSR array, or else fetched `batch` rows at a time."""

    def __init__(
        self, count: int, batch: int, fetch: Callable[[Array], Sparse], stored: Sparse | None = None
    ) -> None:
        self.count, self.batch, self.stored = count, batch, stored
        self._fetch = fetch

    @classmethod
    def of(cls, matrix: Sparse) -> "Lines":
        """Wrap a matrix that is in memory."""
        stored = matrix.tocsr()
        return cls(stored.shape[0], max(stored.shape[0], 1), stored.__getitem__, stored)

    def take(self, indices: Array) -> Sparse:
        """Return the given rows as a CSR array."""
        return self._fetch(indices) if self.stored is None else self.stored[indices]

    def in_place(self, indices: Array) -> Sparse:
        """Return a CSR array of full height in which at least the given rows are filled."""
        if self.stored is not None:
            return self.stored
        indices = np.unique(indices)
        rows = self._fetch(indices)
        indptr = np.zeros(self.count + 1, rows.indptr.dtype)
        indptr[indices + 1] = np.diff(rows.indptr)
        shape = self.count, rows.shape[1]
        return scipy.sparse.csr_array((rows.data, rows.indices, indptr.cumsum()), shape)

    def store_within(self, limit: int) -> "Lines":
        """Read every row once and keep them, unless they outgrow `limit` bytes."""
        if self.count == 0:
            return self
        pieces, size = [], 0
        for start in range(0, self.count, self.batch):
            piece = self._fetch(np.arange(start, min(start + self.batch, self.count)))
            size += piece.data.nbytes + piece.indices.nbytes + piece.indptr.nbytes
            if 2 * size > limit:  # joining the pieces holds them twice
                return self
            pieces.append(piece)
        return Lines.of(scipy.sparse.vstack(pieces, format="csr"))


def _batch(A: Operator, limit: int) -> int:
    return max(1, min(_LARGEST_BATCH, limit // 8) // (max(A.shape) * A.backend.dtype.itemsize))


def _units(A: Operator, length: int, indices: Array) -> Array:
    E = np.zeros((len(indices), length), A.backend.dtype)
    E[np.arange(len(indices)), indices] = 1
    return E.T


def _sparse_entries(A: Operator | None) -> Sparse | None:
    return A.entries if isinstance(A, MatrixOperator) else None


def _source_rows(A: Operator) -> Lines | None:
    """Return the rows of a RowSource, which is asked for each run of consecutive ones."""
    if not isinstance(A, FunctionOperator) or (source := A.rows) is None:
        return None

    def fetch(indices: Array) -> Sparse:
        runs = np.split(indices, np.flatnonzero(np.diff(indices.astype(np.int64)) != 1) + 1)
        blocks = [source(int(run[0]), int(run[-1]) + 1) for run in runs]
        rows = scipy.sparse.vstack(blocks, format="csr", dtype=A.backend.dtype)
        A.calibrate(1.0, A.backend.largest(rows.data))
        return rows if A.gain == 1 else rows * A.gain

    return Lines(A.shape[0], A.block_size, fetch)


def columns_of(A: Operator, M: Operator | None, limit: int) -> Lines:
    """Return the columns of A M."""
    if (entries := _sparse_entries(A)) is not None:
        if M is None:
            return Lines.of(entries.T)
        if (factor := _sparse_entries(M)) is not None:
            return Lines.of((entries @ factor).T)
    source = _source_rows(A) if M is None else None
    if source is not None and (rows := source.store_within(limit).stored) is not None:
        return Lines.of(rows.T)

    def fetch(indices: Array) -> Sparse:
        E = _units(A, A.shape[1], indices)
        return scipy.sparse.csr_array(A.apply_block(E if M is None else M.apply_block(E)).T)

    return Lines(A.shape[1], _batch(A, limit), fetch).store_within(limit)


def rows_of(A: Operator, limit: int) -> Lines:
    """Return the rows of A. They are read through rmatvec only where matvec cannot do as well."""
    if (entries := _sparse_entries(A)) is not None:
        return Lines.of(entries)
    if (source := _source_rows(A)) is not None:
        return source.store_within(limit)

    def fetch(indices: Array) -> Sparse:
        images = A.apply_block(_units(A, A.shape[0], indices), adjoint=True)
        return scipy.sparse.csr_array(images.conj().T)

    fetched, adjoint = Lines(A.shape[0], _batch(A, limit), fetch), has_adjoint(A)
    if adjoint and A.shape[0] < A.shape[1]:
        return fetched.store_within(limit)
    if (columns := columns_of(A, None, limit).stored) is not None:
        return Lines.of(columns.T)
    if adjoint:
        return fetched
    raise MissingAdjointError(
        f"A does not fit in memory_limit={limit:,} bytes, and without rmatvec its rows cannot be "
        "fetched one by one; raise memory_limit, give A an rmatvec, or use de_la_garza"
    )


def weighted_rows(rows: Lines, M: Operator, limit: int) -> Lines:
    """Return the rows of A Mᴴ, which are the conjugates of the directions M aᵢᴴ."""
    if rows.stored is not None and (factor := _sparse_entries(M)) is not None:
        return Lines.of(rows.stored @ factor.conj().T)

    def fetch(indices: Array) -> Sparse:
        directions = M.apply_block(rows.take(indices).toarray().conj().T)
        return scipy.sparse.csr_array(directions.conj().T)

    fetched = Lines(rows.count, min(rows.batch, _batch(M, limit)), fetch)
    return fetched if rows.stored is None else fetched.store_within(limit)
