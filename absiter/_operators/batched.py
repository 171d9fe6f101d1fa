"""The base of the LinearOperators that we hand to the user."""

import math

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import LinearOperator

from .._types import Array


class BatchedOperator(LinearOperator):
    """Brings each shape that SciPy passes on to one vector, or one block of columns.

    Up to 1.17, SciPy gives ``_matvec`` the shapes (n,) and (n, 1). From 1.18 it gives it (..., n),
    a batch of rows, and gives ``_matmat`` (..., n, k).
    """

    def _multiply(self, x: Array, adjoint: bool) -> Array:
        """Return the product with x of shape (n,) or (n, k)."""
        raise NotImplementedError

    def _along(self, axis: int, x: Array, adjoint: bool) -> Array:
        x = np.moveaxis(x, axis, 0)
        y = self._multiply(x.reshape(len(x), math.prod(x.shape[1:])), adjoint)
        return np.moveaxis(y.reshape(len(y), *x.shape[1:]), 0, axis)

    def _vectors(self, x: Array, adjoint: bool) -> Array:
        x = np.asarray(x)
        if x.ndim > 1 and x.shape[-1] == self.shape[not adjoint]:
            return self._along(-1, x, adjoint)
        return self._multiply(x, adjoint)

    def _blocks(self, X: Array, adjoint: bool) -> Array:
        if scipy.sparse.issparse(X):
            return self._multiply(X, adjoint)
        return self._along(-2, np.asarray(X), adjoint)

    def _matvec(self, x: Array) -> Array:
        return self._vectors(x, False)

    def _rmatvec(self, y: Array) -> Array:
        return self._vectors(y, True)

    def _matmat(self, X: Array) -> Array:
        return self._blocks(X, False)

    def _rmatmat(self, Y: Array) -> Array:
        return self._blocks(Y, True)
