"""G in any of its forms."""

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import aslinearoperator

from .._intake.arrays import as_vector
from .._intake.matrices import as_source, is_operator
from .._types import Array, MatrixLike
from ..direct._blas import product, row_norms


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
