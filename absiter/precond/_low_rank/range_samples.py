"""AΩ and ΩᴴAΩ for a Hermitian A and a growing Ω, whose columns come from an orthogonal matrix."""

from abc import ABC, abstractmethod

import numpy as np
import scipy.fft

from ..._operators import FunctionOperator, Operator
from ..._operators.deadline import time_left
from ..._types import Array
from .._products import finite_products

BLOCK_SPEEDUP = 16  # arithmetic in a product of dense matrices, over that in one with a vector
_BATCH = 2**21  # entries in one block of vectors


class RangeSample(ABC):
    """Ω is the `chosen` columns of a real orthogonal Q. Every block holds one vector a row."""

    least_growth = 24  # vectors in one round

    def __init__(self, A: Operator, limit: int) -> None:
        self.A, self.limit = A, limit
        self.chosen = np.empty(0, np.intp)
        self.core = np.empty((0, 0), A.backend.wide)
        self._room = np.empty((limit, A.shape[0]), A.backend.wide)  # touched only as it fills
        self._batch = max(8, _BATCH // A.shape[0])
        self._random = np.random.default_rng(1)

    @abstractmethod
    def project(self, X: Array) -> Array:
        """Return Qᵀx for each row x."""

    @abstractmethod
    def _expand(self, X: Array) -> Array:
        """Return Qx for each row x."""

    @abstractmethod
    def _priorities(self, rest: Array) -> Array:
        """Return the weights with which to draw further columns of Q."""

    @abstractmethod
    def _multiply(self, indices: Array) -> Array:
        """Return the images of these columns of Q."""

    @property
    def images(self) -> Array:
        """The columns of AΩ."""
        return self._room[: len(self.chosen)]

    def cost(self, rank: int) -> float:
        """Return the time of a preconditioner of this rank, in products with a dense A."""
        n = self.A.shape[0]
        return (3 * n + 8 * rank) * rank**2 / (2 * BLOCK_SPEEDUP * n**2)

    def combine(self, weights: Array) -> Array:
        """Return Ωw for each row w."""
        X = np.zeros((len(weights), self.A.shape[0]), weights.dtype)
        X[:, self.chosen] = weights
        return self._expand(X)

    def extend(self, rank: int, rest: Array) -> bool:
        """Grow to a rank, unless the deadline passes. `rest` holds images under what is missed."""
        known = len(self.chosen)
        # The largest of weight / exponential variate are a weighted sample without replacement.
        keys = self._priorities(rest) / self._random.standard_exponential(self.A.shape[0])
        keys[self.chosen] = -1
        chosen = np.r_[self.chosen, np.argsort(-keys)[: rank - known]]
        core = np.empty((rank, rank), self.core.dtype)
        core[:known, :known] = self.core
        for start in range(known, rank, self._batch):
            if time_left() <= 0:
                return False
            part = slice(start, min(start + self._batch, rank))
            self._room[part] = self._multiply(chosen[part])
            core[part] = self.project(self._room[part])[:, chosen].conj()
        # An operator may be Hermitian only to single precision, so one triangle gives the other.
        core = np.tril(core)
        core += np.tril(core, -1).conj().T
        self.chosen, self.core = chosen, core
        return True

    def release(self, shift: float) -> Array:
        """Return the columns of (A − shift·I)Ω, which overwrite those of AΩ."""
        Y = self.images
        for start in range(0, len(Y), self._batch):
            part = slice(start, start + self._batch)
            Y[part] -= self._columns(self.chosen[part], shift)
        return Y.copy() if 4 * len(Y) < self.limit else Y

    def _columns(self, indices: Array, scale: float = 1.0) -> Array:
        X = np.zeros((len(indices), self.A.shape[0]))
        X[np.arange(len(indices)), indices] = scale
        return self._expand(X)


class _ColumnSample(RangeSample):
    """Q = I, so AΩ is read from an array. Columns are drawn by the norm of what they still lack."""

    def project(self, X: Array) -> Array:
        return X

    def _expand(self, X: Array) -> Array:
        return X

    def _priorities(self, rest: Array) -> Array:
        return np.linalg.norm(rest, axis=0)

    def _multiply(self, indices: Array) -> Array:
        matrix = self.A.matrix
        assert isinstance(matrix, np.ndarray)
        columns = matrix.T[indices] if matrix.flags.f_contiguous else matrix[indices].conj()
        return columns if self.A.gain == 1 else columns * self.A.gain


class _CosineSample(RangeSample):
    """Q is a cosine transform with random signs and order, so Ω is orthonormal and never stored."""

    def __init__(self, A: Operator, limit: int) -> None:
        super().__init__(A, limit)
        self._signs = self._random.choice([-1.0, 1.0], A.shape[0])
        self._order = self._random.permutation(A.shape[0])
        self._inverse_order = np.argsort(self._order)
        self._in_blocks = isinstance(A, FunctionOperator) and A.takes_blocks()
        if self._in_blocks:  # a narrow block costs nearly as much, since it reads A all the same
            self.least_growth = 56

    def project(self, X: Array) -> Array:
        X = X.take(self._order, axis=1)
        X *= self._signs
        return scipy.fft.dct(X, norm="ortho", overwrite_x=True)

    def _expand(self, X: Array) -> Array:
        X = scipy.fft.idct(X, norm="ortho", overwrite_x=True)
        X *= self._signs
        return X.take(self._inverse_order, axis=1)

    def _priorities(self, rest: Array) -> Array:
        return np.ones(rest.shape[1])

    def _multiply(self, indices: Array) -> Array:
        return finite_products(self.A, self._columns(indices).T).T

    def cost(self, rank: int) -> float:
        return super().cost(rank) + rank / (BLOCK_SPEEDUP if self._in_blocks else 1)


def range_sample(A: Operator, limit: int) -> RangeSample:
    """Return an empty sample of the kind that suits A, with room for `limit` vectors."""
    return (_ColumnSample if isinstance(A.matrix, np.ndarray) else _CosineSample)(A, limit)
