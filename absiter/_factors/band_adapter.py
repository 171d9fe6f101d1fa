"""LAPACK's band routines, which need no analysis and beat sparse factors on a narrow band."""

import numpy as np
from scipy.linalg import get_lapack_funcs

from .._structure.graph import graph_of
from .._structure.scaling import row_maxima
from .._types import Array, Sparse
from .pattern import Pattern
from .symbolic import FactorSize, LibraryError, Numeric, Slogdet, slogdet_of

# Entries beside the diagonal. From 65, LAPACK would also call threaded BLAS on tiny blocks.
WIDEST_CHOLESKY, WIDEST_LU = 48, 12
_MOST_TO_REORDER = 60_000  # entries; a larger matrix is seldom a band in disguise


class Band:
    """The entries of a pattern in the order that gives the narrowest band, its own or RCM's."""

    def __init__(self, pattern: Pattern, A: Sparse, widest: int) -> None:
        self.order: Array | None = None
        self.n, self.width = pattern.shape[0], pattern.shape[0] + widest
        starts, ends, lines = pattern.indptr[:-1], pattern.indptr[1:], np.arange(self.n)
        if not 0 < (lengths := ends - starts).min() <= lengths.max() <= 2 * widest + 1:
            return
        first, last = pattern.indices[starts], pattern.indices[ends - 1]
        self.width = int(max((lines - first).max(), (last - lines).max()))
        self._pattern = pattern
        if self.width > min(widest, WIDEST_LU) and A.nnz <= _MOST_TO_REORDER:
            from scipy.sparse.csgraph import reverse_cuthill_mckee

            graph = graph_of(A)
            if not pattern.is_symmetric:  # A + Aᵀ could cancel
                graph = type(graph)((np.ones(A.nnz), graph.indices, graph.indptr), A.shape)
            self.order = reverse_cuthill_mckee(graph, pattern.is_symmetric).astype(np.intp)
            self.places = np.empty_like(self.order)
            self.places[self.order] = lines
            # The order costs each solve two more passes.
            if (width := int(abs(np.subtract(*self.coordinates())).max())) < 0.8 * self.width or (
                width <= widest < self.width
            ):
                self.width = width
            else:
                self.order = None

    def coordinates(self) -> tuple[Array, Array]:
        """Return the row and the column of each entry, in the band's order."""
        i, j = self._pattern.rows(), self._pattern.indices
        if self.order is None:
            return i.astype(np.intp), j.astype(np.intp)
        return self.places[i], self.places[j]

    def there(self, B: Array) -> Array:
        """Put rows in the band's order."""
        return B if self.order is None else B.take(self.order, axis=0)

    def back(self, X: Array) -> Array:
        """Put them back."""
        return X if self.order is None else X.take(self.places, axis=0)


class BandCholesky:
    """Factors of a real definite matrix, of either sign."""

    library, kind, lifts = "LAPACK", "ldl", False

    def __init__(self, A: Sparse, band: Band) -> None:
        (i, j), self._band, rows = band.coordinates(), band, band.width + 1
        self._places = np.flatnonzero(i >= j)
        self._targets = (j * band.width + i)[self._places]  # of entry (i − j, j), by columns
        self._routines = get_lapack_funcs(("pbtrf", "pbtrs"), dtype=A.dtype)
        entries = float(band.n * rows - rows * band.width // 2)
        self.size = FactorSize(entries, entries * rows, 8.0 * band.n * rows + 24 * len(i))

    def factor(self, A: Sparse, floor: float, again: bool = False) -> Numeric:
        """Factor A. No scaling would change the rounding."""
        band, (factor, substitute) = self._band, self._routines
        stored = np.zeros(band.n * (band.width + 1))
        stored[self._targets] = A.data.take(self._places)
        if negative := stored.item(0) < 0:
            np.negative(stored, out=stored)
        L, failed = factor(stored.reshape(band.n, -1).T, lower=1, overwrite_ab=1)
        if failed:
            raise LibraryError("the matrix is not definite")

        def solve(B: Array) -> Array:
            X = band.back(substitute(L, band.there(B), lower=1)[0])
            return np.negative(X, out=X) if negative else X

        def slogdet() -> Slogdet:
            return np.float64(-1 if negative and band.n % 2 else 1), 2 * np.log(L[0]).sum()

        inertia = (0, band.n, 0) if negative else (band.n, 0, 0)
        return Numeric(solve, solve, L.nbytes, 0, slogdet, inertia)


class BandLu:
    """Factors with rows exchanged, of any matrix."""

    library, kind, lifts = "LAPACK", "lu", False

    def __init__(self, A: Sparse, band: Band) -> None:
        (i, j), self._band = band.coordinates(), band
        self._sides = below, above = int((i - j).max(initial=0)), int((j - i).max(initial=0))
        self._height = 2 * below + above + 1
        self._targets, self._lengths = j * self._height + below + above + i - j, np.diff(A.indptr)
        self._routines = get_lapack_funcs(("gbtrf", "gbtrs"), dtype=A.dtype)
        entries = float(band.n * min(self._height, band.n))
        operations = 2.0 * band.n * below * (below + above) * (4 if A.dtype.kind == "c" else 1)
        self.size = FactorSize(entries, operations, A.dtype.itemsize * entries + 32 * len(i))

    def factor(self, A: Sparse, floor: float, again: bool = False) -> Numeric:
        """Factor A with its rows scaled. No pivot is lifted, so one that is zero is an error."""
        band, sides, (factor, substitute) = self._band, self._sides, self._routines
        stored, sizes = np.zeros(band.n * self._height, A.dtype), row_maxima(A)
        with np.errstate(all="ignore"):
            stored[self._targets] = A.data / sizes.repeat(self._lengths)
        LU, exchanges, failed = factor(stored.reshape(band.n, -1).T, *sides, overwrite_ab=1)
        if failed:
            raise LibraryError("a pivot is zero")

        # SciPy shifts the exchanges in place during a solve, so each thread needs its own.
        def solve(B: Array) -> Array:
            B = band.there((B.T / sizes).T)
            return band.back(substitute(LU, *sides, B, exchanges.copy(), overwrite_b=1)[0])

        def solve_transposed(B: Array) -> Array:
            X = substitute(LU, *sides, band.there(B), exchanges.copy(), trans=1)[0]
            return (band.back(X).T / sizes).T

        def slogdet() -> Slogdet:
            swaps = int(np.count_nonzero(exchanges != np.arange(band.n)))
            return slogdet_of(np.r_[LU[sum(sides)], sizes], swaps)

        return Numeric(solve, solve_transposed, LU.nbytes, 0, slogdet)
