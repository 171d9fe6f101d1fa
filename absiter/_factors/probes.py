"""Tests of a matrix and of its factors on one random vector."""

from typing import Any, NamedTuple

import numpy as np

from .._structure.magnitudes import sizes_of
from .._types import Array, Sparse
from .symbolic import Solve

_MOST_STEPS = 6
_ROUNDING = 1e-13  # a residual that refinement need not improve
_REFINED_RESIDUAL = 1e-11
_CLEAR_ERROR, _DOUBTFUL_ERROR = 1e-5, 1e-3
_LARGEST_ERROR = 1e3  # a singular A leaves an error in its null space, which must not swamp x
_DRIFT = 4  # the change in the size of a product up to which scales serve for other values
_SHORT = 4096  # entries; for more, BLAS would wake threads that then spin


def norms(X: Array) -> Any:
    """Return the norm of a vector, or of each column. Its square has to be within range."""
    if X.ndim == 1 and len(X) <= _SHORT:
        return np.sqrt(np.vdot(X, X).real)
    parts = (X.real, X.imag) if X.dtype.kind == "c" else (X,)
    return np.sqrt(sum(np.einsum("i...,i...->...", part, part) for part in parts))


class Accuracy(NamedTuple):
    """The relative residual and error of one solve, and the residual after a few more."""

    residual: float
    error: float
    refined: float
    worst: float  # the largest error in one unknown, which shows a null vector however short
    backward: float  # the residual over the solution
    scales: tuple[Array, Array]  # of the rows and of the columns

    @property
    def is_usable(self) -> bool:
        """Whether a few steps of an iteration solve a consistent system."""
        return self.refined <= _REFINED_RESIDUAL and self.error <= _LARGEST_ERROR

    @property
    def is_stable(self) -> bool:
        """Whether the factors are those of A, to rounding."""
        return self.residual <= _ROUNDING

    @property
    def is_clean(self) -> bool:
        """Whether they are, and A is far from singular."""
        return self.residual <= _ROUNDING and self.worst <= _CLEAR_ERROR

    @property
    def seems_singular(self) -> bool:
        """Whether the solution was all but lost."""
        return not self.worst <= _DOUBTFUL_ERROR


class Probe:
    """A system with a known solution, measured as if A were equilibrated. It does not keep A."""

    def __init__(self, A: Sparse) -> None:
        sizes = sizes_of(A)
        with np.errstate(all="ignore"):
            diagonal = abs(A.diagonal())
            columns = diagonal**-0.5
            rows = 1 / (sizes @ columns)
            if not (diagonal * columns * rows > 1e-3).all():
                sums = sizes.T @ (1 / (sizes @ np.ones(len(diagonal))))
                columns = 1 / sums
                rows = 1 / (sizes @ columns)
            self.rows, self.columns = rows, columns
            self.has_empty_line = not (np.isfinite(rows).all() and np.isfinite(columns).all())
            self.x = np.random.default_rng(0).random(len(columns)) - 0.5
            self._unscaled, self._length = (columns * self.x).astype(A.dtype), norms(self.x) or 1.0
        self._first_size = 0.0

    def _times(self, A: Sparse, x: Array) -> Array:
        return self.rows * (A @ (self.columns * x))

    def _solved(self, solve: Solve, b: Array) -> Array:
        return solve(b / self.rows) / self.columns

    @np.errstate(all="ignore")
    def accuracy(self, A: Sparse, solve: Solve) -> Accuracy | None:
        """Measure factors, or return None if A has outgrown the scales of the first that was tried.

        The later solves are steps of GCR, as an iteration would take them.
        """
        b = A @ self._unscaled
        size = norms(self.rows * b) or 1.0
        first = self._first_size = self._first_size or size
        if size > _DRIFT * first or size < first / _DRIFT:
            return None
        y = solve(b)
        r, errors = self.rows * (b - A @ y), abs(y / self.columns - self.x)
        residual = left = norms(r) / size
        images: list[Array] = []
        while left > _ROUNDING and len(images) < _MOST_STEPS:
            v = self._times(A, self._solved(solve, r))
            for image in images:
                v -= (image.conj() * v).sum() * image
            if not norms(v) > 0:
                break
            images.append(v / norms(v))
            r = r - (images[-1].conj() * r).sum() * images[-1]
            left = norms(r) / size
        error, worst = norms(errors) / self._length, errors.item(errors.argmax())
        backward = residual * size / self._length
        return Accuracy(residual, error, left, worst, backward, (self.rows, self.columns))


def measure(A: Sparse, solve: Solve, probe: Probe | None = None) -> Accuracy:
    """Return the accuracy of factors, by a probe that was made for this A."""
    accuracy = (probe or Probe(A)).accuracy(A, solve)
    assert accuracy is not None
    return accuracy
