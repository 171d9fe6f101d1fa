"""The steps from an operator to its matrix."""

import math
from dataclasses import dataclass

import numpy as np
import scipy.sparse

from .._operators import FunctionOperator, Operator
from .._operators.phases import phase
from .._types import Array, Sparse
from .checks import Checks
from .hashing import Search
from .patterns import read_columns, read_diagonals, read_pattern, regular_offsets
from .products import MOST_PRODUCTS, NotRecoveredError, Products, require_entries
from .symmetry import symmetrised
from .wrapped import wrapped_matrix

_SAMPLES = 6  # columns
_FEW = 32  # columns, which are simply read one by one
_LONGEST = 1000  # entries in a typical column
_LONG_ROW = 48  # missing entries, from which the adjoint is likely to be cheaper
_MAGNIFICATIONS = 3
_PASSES = 8  # over the rows that a check has found wrong
_PATIENCE = 4  # idle rounds


@dataclass(frozen=True)
class Recovered:
    """A in canonical CSR form, without its gain. It is `exact` if it agrees with A to rounding."""

    matrix: Sparse
    exact: bool


def recover(
    A: Operator,
    *,
    sparsity: Sparse | None = None,
    max_products: int | None = None,
    approximate: bool = False,
) -> Recovered | None:
    """Return the matrix of A, or None if it is not sparse or a limit is reached first.

    `approximate` admits noisy products and a few wrong
    rows, which will do for a preconditioner.
    """
    if 0 in A.shape:
        return Recovered(scipy.sparse.csr_array(A.shape, dtype=A.backend.dtype), True)
    allowed = MOST_PRODUCTS if max_products is None else max_products
    products = Products(A, A.products + allowed)
    with phase("probing the operator"), np.errstate(all="ignore"):
        try:
            recovery = _Recovery(products, approximate)
            matrix, exact = recovery.finish(recovery.start(A, sparsity))
        except NotRecoveredError:
            return None
        exact = exact and recovery.checks.is_linear(matrix)
        if not exact and not approximate:
            return None
        if exact and recovery.searched:
            matrix = _with_small_columns(matrix, recovery)
        if recovery.searched:
            _drop_rounding(matrix)
        matrix = symmetrised(matrix, recovery.checks)
        if A.gain != 1:
            matrix.data /= A.gain
        matrix = matrix.astype(products.dtype, copy=False)
    matrix.sum_duplicates()
    return Recovered(matrix, exact) if np.isfinite(matrix.data).all() else None


def _drop_rounding(matrix: Sparse) -> None:
    """Remove the entries that are mere rounding beside both their row and their column.

    The search may put those in any column, and a few such edges spoil the separators of a mesh.
    """
    matrix.sum_duplicates()
    sizes, level = abs(matrix), 100 * np.finfo(matrix.dtype).eps
    rows, columns = sizes @ np.ones(matrix.shape[1]), np.ones(matrix.shape[0]) @ sizes
    small = np.flatnonzero(sizes.data < np.repeat(level * rows, np.diff(sizes.indptr)))
    small = small[sizes.data[small] < level * columns[sizes.indices[small]]]
    if len(small):
        matrix.data[small] = 0
        matrix.eliminate_zeros()


def _with_small_columns(matrix: Sparse, first: "_Recovery") -> Sparse:
    """Magnify the columns that are small in every row, and find the entries that this brings out.

    They are below the rounding of their rows, and yet they decide their unknowns.
    """
    checks, scales = first.checks, np.ones(matrix.shape[1])
    for _ in range(_MAGNIFICATIONS):
        sizes = np.where(checks.sizes > 0, checks.sizes, np.inf)
        shares = (abs(matrix).T @ (1 / sizes)) * scales
        if shares.min() >= checks.rounding**0.25:
            break
        scales = np.ldexp(scales, -np.frexp(np.clip(shares, checks.rounding**0.7, 0.5))[1])
        try:
            recovery = _Recovery(first.products.scaled(scales), approximate=False)
            arrays = matrix.data * scales[matrix.indices], matrix.indices.copy(), matrix.indptr
            found, _ = recovery.finish(scipy.sparse.csr_array(arrays, matrix.shape))
        except NotRecoveredError:
            break
        found.data /= scales[found.indices]
        matrix, checks = found, recovery.checks
        if not recovery.searched:
            break
    return matrix


def _placed(part: Sparse, rows: Array, m: int) -> Sparse:
    """Return a matrix of m rows in which `part` makes up the given ones, which are sorted."""
    indptr = np.zeros(m + 1, part.indptr.dtype)
    indptr[rows + 1] = np.diff(part.indptr)
    arrays = part.data, part.indices, np.cumsum(indptr, dtype=indptr.dtype)
    return scipy.sparse.csr_array(arrays, (m, part.shape[1]))


def _replaced(matrix: Sparse | None, rows: Array, part: Sparse, m: int) -> Sparse:
    """Return `matrix`, which is used up, with `part` in place of the given rows."""
    if len(rows) == m:
        return part
    if matrix is None:
        return _placed(part, rows, m)
    stale = np.zeros(m, bool)
    stale[rows] = True
    matrix.data[np.repeat(stale, np.diff(matrix.indptr))] = 0
    matrix.sort_indices()
    part.sort_indices()
    return matrix + _placed(part, rows, m)


class _Recovery:
    """Each step reads the rows that the steps before it have left wrong."""

    def __init__(self, products: Products, approximate: bool) -> None:
        self.products, self.approximate = products, approximate
        self.rng = np.random.default_rng(0)
        self.checks = Checks(products, self.rng)
        if self.checks.noisy and not approximate:
            raise NotRecoveredError
        self.length = 4  # of a row, until there is evidence
        self.dense_rows = np.empty(0, np.intp)
        self.searched = False
        self.singly = _FEW  # rows, which the adjoint reads one by one

    def start(self, A: Operator, sparsity: Sparse | None) -> Sparse | None:
        """Return what can be had without a search. Some of its rows may be wrong."""
        products = self.products
        if isinstance(A, FunctionOperator):
            matrix = wrapped_matrix(A.given, products.dtype)
            if matrix is not None and matrix.shape == A.shape:
                matrix.data *= A.gain
                if not len(self.checks.wrong_rows(matrix)):
                    return matrix
        if sparsity is not None:
            return self._read_given(scipy.sparse.csr_array(sparsity))
        return read_columns(products) if A.shape[1] <= _FEW else self._read_stencil()

    def finish(self, matrix: Sparse | None) -> tuple[Sparse, bool]:
        """Return the whole matrix, with A's gain, and whether it is exact."""
        checks, m = self.checks, self.products.shape[0]
        wrong = np.arange(m) if matrix is None else checks.wrong_rows(matrix)
        # The search fits its entries to the test vectors, so a fresh one has the last word.
        for _ in range(_PASSES):
            if matrix is not None and not len(wrong):
                return matrix, not checks.noisy
            self.searched = True
            matrix, finished = self._complete(matrix, wrong)
            if not finished:
                return matrix, False
            wrong = checks.wrong_rows(matrix, fresh=True)
            if checks.noisy and len(wrong) <= m // 100:
                return matrix, False
            self.singly = max(_FEW, min(self.products.left // 2, 8 * _FEW))
        if len(wrong) > (m // 100 if self.approximate else 0):
            raise NotRecoveredError
        return matrix, not len(wrong) and not checks.noisy

    def _read_given(self, pattern: Sparse) -> Sparse:
        """Read the user's pattern, without the long rows if the adjoint can take them for less."""
        require_entries(pattern.nnz)
        lengths = np.diff(pattern.indptr)
        ordered = np.append(np.sort(lengths)[::-1], 0)
        count = int(np.argmin(ordered + np.arange(len(ordered))))  # rows for the adjoint
        if ordered[0] > 2 * (ordered[count] + count) + 8 and self.products.has_adjoint:
            self.dense_rows = np.flatnonzero(lengths > ordered[count])
            short = np.flatnonzero(lengths <= ordered[count])
            pattern = _placed(pattern[short], short, len(lengths))
        else:
            self.products.require(int(ordered[0]))
        self.length = max(self.length, round(float(lengths.mean())))
        return read_pattern(self.products, pattern)

    def _read_stencil(self) -> Sparse | None:
        """Look at a few columns. Give up if they are dense, and read A if they are regular."""
        m, n = self.products.shape
        columns = (np.arange(_SAMPLES) + self.rng.uniform(0.1, 0.9, _SAMPLES)) * (n / _SAMPLES)
        columns, hits, dense = columns.astype(int), [], 0
        for j in columns:
            (y,) = self.products.images([(slice(j, j + 1), 1.0)], 1)
            hits.append(np.flatnonzero(y))
            dense += len(hits[-1]) > max(_FEW // 2, min(m // 2, _LONGEST * max(1, m // n)))
            if dense == 3:
                raise NotRecoveredError
        rows, counts = np.unique(np.concatenate(hits), return_counts=True)
        self.dense_rows = rows[counts >= _SAMPLES - 1]
        hits = [np.setdiff1d(hit, self.dense_rows, assume_unique=True) for hit in hits]
        lengths = sorted(map(len, hits))
        require_entries(n * lengths[_SAMPLES // 2])
        self.length = max(2, math.ceil(lengths[-2] * n / m))
        offsets = regular_offsets(columns, hits)
        return None if offsets is None else read_diagonals(self.products, offsets)

    def _complete(self, matrix: Sparse | None, wrong: Array) -> tuple[Sparse, bool]:
        """Find the wrong rows anew. Return the matrix, and whether all of them were found."""
        products, (m, n) = self.products, self.products.shape
        rest = np.intersect1d(wrong, self.dense_rows, assume_unique=True)
        if len(rest) and not products.has_adjoint:
            if n <= products.left:
                return _replaced(matrix, wrong, read_columns(products, wrong), m), True
            self._allow_wrong(rest)
        wrong = np.setdiff1d(wrong, rest, assume_unique=True) if len(rest) else wrong
        if len(wrong) > self.singly or (len(wrong) and not products.has_adjoint):
            search = self._search(wrong)
            matrix = _replaced(matrix, wrong, search.matrix(), m)
            wrong = search.rows
        rest = np.union1d(rest, wrong)
        if not len(rest):
            return matrix, True
        if products.has_adjoint and (len(rest) < n or n > products.left):
            return _replaced(matrix, rest, self._read_rows(rest), m), True
        if n <= products.left and not (self.checks.noisy and len(rest) <= m // 100):
            return _replaced(matrix, rest, read_columns(products, rest), m), True
        self._allow_wrong(rest)
        # A wrong row changes a preconditioner by rank one, as long as it leaves it invertible.
        arrays = self.checks.sizes[rest], np.minimum(rest, n - 1), np.arange(len(rest) + 1)
        return _replaced(matrix, rest, scipy.sparse.csr_array(arrays, (len(rest), n)), m), False

    def _allow_wrong(self, rows: Array) -> None:
        if not self.approximate or len(rows) > min(_FEW, self.products.shape[0] // 100):
            raise NotRecoveredError

    def _search(self, rows: Array) -> Search:
        """Search until the rows are right, or the rest is better read in another way."""
        products = self.products
        search, first = Search(products, self.checks, self.rng, rows, self.length), products.left
        while len(search.rows) and search.idle < _PATIENCE:
            if max(search.cost, (first - products.left) / 2) > products.shape[1]:
                break
            if search.missing > _LONG_ROW and search.cost > products.left:
                break
            uneven = search.missing > max(_LONG_ROW, 2 * self.length)
            if (uneven or len(search.rows) <= search.cost) and products.has_adjoint:
                break
            search.advance()
        return search

    def _read_rows(self, rows: Array) -> Sparse:
        """Read rows as the columns of their adjoint, scaled alike so that each has its due."""
        if len(rows) <= self.singly:
            return read_columns(self.products.of_rows(rows, np.ones(len(rows)))).conj().T.tocsr()
        sizes = self.checks.sizes[rows]
        scales = np.ldexp(1.0, np.frexp(sizes.min())[1] - np.frexp(sizes)[1])
        scales = np.maximum(scales, np.finfo(self.products.dtype).tiny ** 0.5)
        adjoint = _Recovery(self.products.of_rows(rows, scales), self.approximate)
        part = adjoint._complete(None, np.flatnonzero(adjoint.checks.sizes))[0].conj().T.tocsr()
        part.data /= np.repeat(scales, np.diff(part.indptr))
        return part
