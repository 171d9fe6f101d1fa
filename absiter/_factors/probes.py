"""Tests of a matrix and of its factors on one random vector."""

from typing import NamedTuple

import numpy as np
import scipy.sparse

from .._types import Array, Sparse
from .symbolic import Solve

_MOST_STEPS = 6
_ROUNDING = 1e-13  # a residual that refinement need not improve


def _random(n: int) -> Array:
    return np.random.default_rng(0).random(n) - 0.5


def _sizes(A: Sparse) -> Sparse:
    return scipy.sparse.csr_array((abs(A.data), A.indices, A.indptr), A.shape)


def _norm(x: Array) -> float:
    return float(np.sqrt(np.square(abs(x)).sum()))  # BLAS would wake threads that then spin


class Accuracy(NamedTuple):
    """The relative residual and error of one solve, and the residual after a few more."""

    residual: float
    error: float
    refined: float


class Probe:
    """A system with a known solution, measured as if A were equilibrated."""

    def __init__(self, A: Sparse) -> None:
        self._A, sizes = A, _sizes(A)
        with np.errstate(all="ignore"):
            diagonal = abs(A.diagonal())
            columns = diagonal**-0.5
            rows = 1 / (sizes @ columns)
            if not (diagonal * columns * rows > 1e-3).all():
                sums = sizes.T @ (1 / (sizes @ np.ones(len(diagonal))))
                columns = 1 / sums
                rows = 1 / (sizes @ columns)
        self._rows, self._columns = rows, columns
        self.has_empty_line = not (np.isfinite(rows).all() and np.isfinite(columns).all())
        self._x = _random(len(columns))

    def _times(self, x: Array) -> Array:
        return self._rows * (self._A @ (self._columns * x))

    def _solved(self, solve: Solve, b: Array) -> Array:
        return solve(b / self._rows) / self._columns

    def accuracy(self, solve: Solve) -> Accuracy:
        """Measure factors. The later solves are steps of GCR, as an iteration would take them."""
        with np.errstate(all="ignore"):
            b = self._times(self._x)
            y, size = self._solved(solve, b), _norm(b) or 1.0
            r = b - self._times(y)
            residual = _norm(r) / size
            images: list[Array] = []
            while _norm(r) > _ROUNDING * size and len(images) < _MOST_STEPS:
                v = self._times(self._solved(solve, r))
                for image in images:
                    v -= (image.conj() * v).sum() * image
                if not _norm(v) > 0:
                    break
                images.append(v / _norm(v))
                r = r - (images[-1].conj() * r).sum() * images[-1]
            return Accuracy(residual, _norm(y - self._x) / _norm(self._x), _norm(r) / size)

    def contraction(self, solve: Solve) -> float:
        """Return the factor by which a second step of refinement shrinks the error.

        The first leaves the error where the factors are worst, which no residual would show.
        """
        with np.errstate(all="ignore"):
            first = self._x - self._solved(solve, self._times(self._x))
            if (size := _norm(first)) <= 1e-12 * _norm(self._x):
                return 0.0
            second = first - self._solved(solve, self._times(first))
            return float(np.maximum(_norm(second) / size, size / _norm(self._x)))
