"""G in any of its forms."""

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from .._inputs.arrays import as_vector
from .._inputs.matrices import as_source, is_operator
from .._types import Array, MatrixLike, Sparse
from ..direct._blas import product, row_norms
from ..direct._componentwise import magnitudes

_PROBED_UNKNOWNS = 500  # up to which an operator's entries are found by products


class Hessian:
    """Multiplies by a dense, sparse, diagonal or matrix-free G."""

    def __init__(self, G: MatrixLike, n: int) -> None:
        plain = not scipy.sparse.issparse(G) and not is_operator(G)
        self.diagonal = as_vector("G", G, n, (n, n)) if plain and np.ndim(G) == 1 else None
        source = (
            as_source("G", G) if self.diagonal is None else scipy.sparse.diags_array(self.diagonal)
        )
        if source.shape != (n, n):
            raise ValueError(f"G has shape {source.shape}, but C has {n} columns")
        self.dtype = source.dtype or np.dtype(float)
        self.dense, self.matrix_free = isinstance(source, np.ndarray), is_operator(G)
        self._G: MatrixLike = aslinearoperator(G) if self.matrix_free else source

    def __matmul__(self, X: Array) -> Array:
        """Return G X, for columns X."""
        if self.diagonal is not None:
            return self.diagonal[:, None] * X
        if self.matrix_free:
            columns = [np.array(self._G.matvec(np.array(x))) for x in X.T]
            return np.array(columns, np.result_type(X, self.dtype)).reshape(X.shape[::-1]).T
        return product(self._G, X) if self.dense else self._G @ X

    def entries(self) -> Array | Sparse | None:
        """Return G as a matrix, unless it is a large operator."""
        if not self.matrix_free:
            return self._G
        n = self._G.shape[0]
        return self @ np.eye(n, dtype=self.dtype) if n <= _PROBED_UNKNOWNS else None

    def scaled(self, units: Array) -> MatrixLike:
        """Return DGD in the form that G has, for the diagonal D of a column of units."""
        if self.diagonal is not None:
            return units[:, 0] * self.diagonal * units[:, 0]
        if self.matrix_free:
            return LinearOperator(
                self._G.shape,
                lambda v: units * (self @ (units * v.reshape(-1, 1))),
                dtype=self.dtype,
            )
        D = scipy.sparse.diags_array(units[:, 0])
        return units * self._G * units.T if self.dense else D @ self._G @ D

    def magnitudes(self, x: Array) -> Array:
        """Return |G||x| for a column x. For an operator it is estimated, with random signs."""
        if not self.matrix_free:
            return magnitudes(self._G if self.dense else scipy.sparse.csr_array(self._G), x)
        signs = np.random.default_rng(0).choice(np.array([-1, 1], np.int8), (len(x), 4))
        return abs(self @ (x * signs)).max(axis=1, keepdims=True)

    def dominance(self) -> float:
        """Return the least (gᵢᵢ − Σ|gᵢⱼ|) / |gᵢᵢ| of a sparse G, with j ≠ i.

        By Gershgorin's theorem, a Hermitian G is semidefinite if that is 0, and definite if more.
        """
        diagonal = self._G.diagonal().real
        margins = 2 * diagonal - self.magnitudes(np.ones((len(diagonal), 1)))[:, 0]
        return float((margins / np.where(diagonal, abs(diagonal), 1)).min(initial=1))

    def size(self) -> float:
        """Return a norm of G that scales the rounding in its products."""
        if self.diagonal is not None:
            return float(abs(self.diagonal).max(initial=0))
        if self.dense:
            return float(row_norms(row_norms(self._G)[None])[0])
        x = np.random.default_rng(0).standard_normal((self._G.shape[0], 1)).astype(self.dtype)
        for _ in range(3):
            x = self @ (x / (row_norms(x.T)[0] or 1))
        return 2 * float(row_norms(x.T)[0])
