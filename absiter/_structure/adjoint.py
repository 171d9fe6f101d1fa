"""The adjoint that a Hermitian operator has even if the user gave no rmatvec."""

import numpy as np

from .._backend import Product
from .._operators.operator import Operator
from .._operators.probes import has_adjoint
from .._types import Array
from .symmetry import is_hermitian


class _Hermitian(Operator):
    """A, as its own adjoint."""

    def __init__(self, A: Operator) -> None:
        self._A = A
        super().__init__(A.name, A.shape, A.backend)
        self.extent, self.longest = A.extent, A.longest
        self.calibrate(1.0, 1.0)

    def _prepare_forward(self) -> Product:
        return Product(self.backend, lambda x: self._A.apply(x, np.empty_like(x)))

    def _prepare_backward(self) -> Product:
        return self._forward

    def _multiply_block(self, X: Array, adjoint: bool) -> Array:
        return self._A.apply_block(X)


def with_adjoint(A: Operator) -> Operator | None:
    """Return A in a form whose adjoint can be applied, if there is one."""
    if has_adjoint(A):
        return A
    return _Hermitian(A) if A.extent[0] == A.extent[1] and is_hermitian(A) else None
