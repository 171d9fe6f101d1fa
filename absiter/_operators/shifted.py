"""A − σI, without forming it."""

from collections.abc import Callable

from .._backend import Backend, Product
from .._types import Array, Scalar, Vector
from .operator import Operator


class _ShiftedProduct(Product):
    def __init__(self, backend: Backend, apply: Callable[..., object], shift: float) -> None:
        self.backend, self._apply, self._shift = backend, apply, shift

    def apply(self, x: Vector, out: Vector) -> None:
        self._apply(x, out)
        self.backend.axpy(-self._shift, x, out)

    def apply_dot(self, x: Vector, out: Vector, w: Vector) -> Scalar:
        self.apply(x, out)
        return self.backend.dot(w, out)


class ShiftedOperator(Operator):
    """Takes over a fresh square operator, and is balanced as a whole."""

    def __init__(self, A: Operator, shift: float) -> None:
        self._A, self._shift = A, shift
        A.calibrate(1.0, 1.0)
        super().__init__(A.name, A.shape, A.backend)

    def _prepare_forward(self) -> Product:
        return _ShiftedProduct(self.backend, self._A.apply, self._shift)

    def _prepare_backward(self) -> Product:
        return _ShiftedProduct(self.backend, self._A.adjoint, self._shift)

    def _multiply_block(self, X: Array, adjoint: bool) -> Array:
        return self._A.apply_block(X, adjoint) - self._shift * X
