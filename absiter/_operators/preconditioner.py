"""The LinearOperator that `absiter.precond` returns."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator

from .._types import Array, Sparse

Apply = Callable[[Array], Array]


class Preconditioner(LinearOperator):
    """Two functions of one dtype, made to take vectors of any."""

    def __init__(
        self,
        name: str,
        shape: tuple[int, int],
        dtype: np.dtype[Any],
        forward: Apply,
        adjoint: Apply,
        *,
        takes_blocks: bool = False,
        matrix: Sparse | None = None,
    ) -> None:
        super().__init__(dtype, shape)
        self.name, self.takes_blocks, self.matrix = name, takes_blocks, matrix
        self._functions = forward, adjoint

    @classmethod
    def of(cls, name: str, matrix: Sparse) -> "Preconditioner":
        """Wrap a sparse matrix."""
        functions = matrix.__matmul__, lambda y: (matrix.T @ y.conj()).conj()
        return cls(name, matrix.shape, matrix.dtype, *functions, takes_blocks=True, matrix=matrix)

    def _call(self, adjoint: bool, x: Array) -> Array:
        x = np.asarray(x)
        if x.dtype.kind == "c" and self.dtype.kind != "c":
            return self._call(adjoint, x.real) + 1j * self._call(adjoint, x.imag)
        if x.ndim == 2 and not self.takes_blocks:
            columns = [self._call(adjoint, column) for column in x.T]
            return np.array(columns).reshape(len(columns), self.shape[adjoint]).T
        y = self._functions[adjoint](np.require(x, self.dtype, ["C", "W"]))
        return y.astype(np.result_type(x, y), copy=False)

    def _matvec(self, x: Array) -> Array:
        return self._call(False, x)

    def _rmatvec(self, y: Array) -> Array:
        return self._call(True, y)

    _matmat, _rmatmat = _matvec, _rmatvec

    def __repr__(self) -> str:
        return f"<{self.shape[0]}x{self.shape[1]} {self.name} preconditioner of dtype {self.dtype}>"
