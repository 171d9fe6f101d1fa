"""Products with |A|, the matrix of the sizes of A's entries."""

import copy
import functools
import math
from typing import NamedTuple

import numpy as np

from .._backend.caching import cached_property
from .._operators import Operator
from .._operators.dense import dense_form
from .._operators.probes import fill_random, has_adjoint
from .._types import Array, Sparse
from .scaling import scaled
from .symmetry import is_hermitian

UNEVEN = 1e3  # the ratio of sizes from which a small residual may hide an equation

_LARGEST_DENSE = 2**18  # entries; of a larger array, a copy costs more than a few products
_CHUNK = 2**15


def sizes_of(A: Sparse) -> Sparse:
    """Return |A| for a CSR matrix, on the same indices."""
    sizes = copy.copy(A)  # a tenth of the time that the constructor takes
    sizes.data = abs(A.data)
    return sizes


def ratio(largest: float, least: float) -> float:
    """Return largest / least, which is 1 where there is nothing to compare."""
    return largest / least if 0 < least < math.inf else 1.0


def size_range(values: Array) -> tuple[float, float]:
    """Return the least nonzero size and the largest, or the first two that are `UNEVEN`."""
    least, largest = math.inf, 0.0
    for start in range(0, len(values), _CHUNK):  # a chunk stays in the cache
        sizes = abs(values[start : start + _CHUNK])
        least = min(least, sizes.min() or sizes.min(initial=math.inf, where=sizes > 0))
        largest = max(largest, sizes.max())
        if largest > UNEVEN * least:
            break
    return least, largest


class UnitDiagonal(NamedTuple):
    """Properties of A, scaled from both sides to a unit diagonal."""

    hermitian: bool
    maybe_definite: bool  # the diagonal also has one sign, and no entry is larger


class Magnitudes:
    """Exact for a sparse or a small A, and otherwise sampled.

    For a vector z of random signs, entry i of A(z∘v) is about as large as the 2-norm of the terms
    aᵢⱼvⱼ. That holds in any units, and needs nothing but products. All sizes include A's gain.
    """

    def __init__(self, A: Operator, entries: Array | Sparse | None = None) -> None:
        self.A, self._backend = A, A.backend
        large = isinstance(A.matrix, np.ndarray) and A.matrix.size > _LARGEST_DENSE
        self.matrix = A.matrix if entries is None and not large else entries  # without the gain

    @property
    def exact(self) -> bool:
        """Whether the entries are at hand."""
        return self.matrix is not None

    def with_entries(self, recovered: Sparse | None = None) -> "Magnitudes":
        """Return the exact sizes: of recovered entries, or of an operator's columns one by one."""
        A, matrix = self.A, self.A.matrix if recovered is None else recovered
        if matrix is None:
            matrix = dense_form(A)
            matrix /= A.gain
        return Magnitudes(A, matrix)

    @cached_property
    def _sizes(self) -> Array | Sparse:
        A = self.matrix
        assert A is not None
        if isinstance(A, np.ndarray):
            return abs(A)
        return sizes_of(A)

    @cached_property
    def inverse_rounding(self) -> Array:
        """One over the backward error that evaluating each equation of a sparse A may show."""
        assert self.matrix is not None and not isinstance(self.matrix, np.ndarray)
        ends = self.matrix.indptr
        return 0.25 / self._backend.eps / np.sqrt(ends[1:] - ends[:-1] + 1.0)

    @cached_property
    def has_adjoint(self) -> bool:
        """Whether Aᴴ can be applied."""
        return has_adjoint(self.A)

    @property
    def has_columns(self) -> bool:
        """Whether `columns` can be called."""
        return self.exact or self.has_adjoint

    def rows(self, v: Array, samples: int = 4, draw: int = 0) -> Array:
        """Return |A|v in double precision, for v ≥ 0. Each `draw` has its own samples."""
        if self.exact:
            plain = self.A.gain == 1 and v.dtype == np.float64
            return self._sizes @ (v if plain else v * np.float64(self.A.gain))
        return self.sampled(v, False, samples, draw)

    def columns(self, u: Array, samples: int = 4, draw: int = 0) -> Array:
        """Return |A|ᵀu."""
        if self.exact:
            return (u * np.float64(self.A.gain)) @ self._sizes
        return self.sampled(u, True, samples, draw)

    def sampled(self, v: Array, adjoint: bool, samples: int, draw: int) -> Array:
        """Estimate |A|v or |A|ᵀv from products, even if the entries are at hand."""
        A, dtype = self.A, self._backend.dtype
        probe, image = np.empty(len(v), dtype), np.empty(A.shape[adjoint], dtype)
        sizes, unit = np.zeros(len(image)), self._backend.largest(v) or 1.0
        weights = v / unit
        for seed in range(samples):
            fill_random(probe, 3 + samples * draw + seed)
            probe *= weights
            sizes += abs((A.adjoint if adjoint else A.apply)(probe, image))
        return sizes * (4 * unit / samples)  # the random numbers have a mean size of ¼

    def spread(self, sizes: Array) -> float:
        """Return the ratio of the largest size to the least that is not zero."""
        least = self._backend.least(float(sizes.min(initial=math.inf, where=sizes > 0)))
        return ratio(self._backend.largest(sizes), least)

    @cached_property
    def uniform(self) -> bool:
        """Whether A is stored, and all its nonzero entries are of like size."""
        if (A := self.matrix) is None:
            return False
        least, largest = size_range(A.ravel("K") if isinstance(A, np.ndarray) else A.data)
        return not largest > UNEVEN * least

    @cached_property
    def on_unit_diagonal(self) -> UnitDiagonal:
        """What a stored square A looks like once no large rows can hide the others."""
        if (diagonal := self._diagonal()) is None:
            return UnitDiagonal(False, False)
        full, positive, negative = (
            self._backend.least(float(holds.all()))
            for holds in (diagonal, diagonal.real > 0, diagonal.real < 0)
        )
        sizes = abs(diagonal) if full else self.row_sizes / self.A.gain
        hermitian, largest = self._scaled_view(np.where(sizes > 0, sizes, 1.0) ** np.float64(-0.5))
        return UnitDiagonal(
            hermitian, bool(hermitian and (positive or negative) and largest <= 1.01)
        )

    def _diagonal(self) -> Array | None:
        A = self.matrix
        return None if A is None or A.shape[0] != A.shape[1] else A.diagonal()

    def _scaled_view(self, scales: Array) -> tuple[bool, float]:
        """Tell whether diag(scales) A diag(scales) is Hermitian, and give its largest entry."""
        A = self.matrix
        assert A is not None
        S = scales[:, None] * A * scales if isinstance(A, np.ndarray) else scaled(A, scales, scales)
        S = S.astype(self._backend.dtype, copy=False)
        return is_hermitian(S), abs(S if isinstance(S, np.ndarray) else S.data).max(initial=0)

    def marked(self, marks: Array, most: int = 0) -> tuple[list[int], int]:
        """Return the numbers of the first few marked equations or unknowns, and count them all."""
        numbers = np.flatnonzero(marks)
        return numbers[:most].tolist(), len(numbers)

    @cached_property
    def row_sizes(self) -> Array:
        """The sum of the sizes in each row."""
        A = self.matrix
        if A is None or isinstance(A, np.ndarray) or not 0 < len(A.data) == A.nnz <= _CHUNK:
            return self.rows(np.ones(self.A.shape[1]))
        # For so few entries, making a sparse array takes longer than a solve's steps.
        starts = A.indptr[:-1]
        sums = np.add.reduceat(np.append(abs(A.data), 0.0), starts)
        return np.where(starts < A.indptr[1:], sums * self.A.gain, 0.0)

    @cached_property
    def column_sizes(self) -> Array:
        """The same for each column, or ones if that cannot be found."""
        ones = np.ones(self.A.shape[0])
        return self.columns(ones) if self.has_columns else np.ones(self.A.shape[1])

    @cached_property
    def unevenness(self) -> float:
        """The ratio of the largest row to the least, or that of the columns if it is greater."""
        if self.uniform:
            return 1.0
        found = max(self.spread(self.row_sizes), self.spread(self.column_sizes))
        return found if self.exact else found / 30  # some samples are small by chance


@functools.singledispatch
def magnitudes_of(A: Operator) -> Magnitudes:
    """Return |A|. An operator that keeps its entries in another way registers its own."""
    return Magnitudes(A)
