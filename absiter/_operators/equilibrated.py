"""An operator with its rows and columns brought to about unit length, from products alone."""

from collections.abc import Callable

import numpy as np

from .._backend import Product
from .._types import Array, Vector
from .operator import Operator
from .probes import fill_random

_ROUNDS = 3
_SAMPLES = 6


class Equilibrated(Operator):
    """diag(rows)·A·diag(columns). The scales are powers of two, so they add no rounding."""

    def __init__(self, A: Operator) -> None:
        self._A = A
        super().__init__(A.name, A.shape, A.backend)
        self.extent, self.longest = A.extent, A.longest
        self.calibrate(1.0, 1.0)
        real = np.finfo(A.backend.dtype).dtype
        self.rows, self.columns = (np.ones(length, real) for length in A.shape)
        for _ in range(_ROUNDS):
            self._rescale(self.rows, self._multiply, A.shape[1])
            self._rescale(self.columns, self._multiply_adjoint, A.shape[0])

    def _rescale(self, scales: Vector, multiply: Callable[[Vector], Vector], length: int) -> None:
        """Divide by the length of each line, which its products with random vectors show."""
        probe, sizes = np.empty(length, self.backend.dtype), np.zeros_like(scales)
        for seed in range(_SAMPLES):
            np.maximum(sizes, abs(multiply(fill_random(probe, seed))), out=sizes)
        # Scales that are all alike leave a well-scaled A as it is, and as quick to iterate on.
        exponents = np.frexp(scales)[1] - 1 - 8 * np.round(np.frexp(sizes)[1] / 8).astype(int)
        most = np.finfo(scales.dtype).maxexp * 3 // 4
        scales[:] = np.ldexp(1.0, exponents.clip(-most, most))

    def _multiply(self, x: Vector) -> Vector:
        return self.rows * self._A.apply(self.columns * x, np.empty(self.shape[0], x.dtype))

    def _multiply_adjoint(self, y: Vector) -> Vector:
        return self.columns * self._A.adjoint(self.rows * y, np.empty(self.shape[1], y.dtype))

    def _prepare_forward(self) -> Product:
        return Product(self.backend, self._multiply)

    def _prepare_backward(self) -> Product:
        return Product(self.backend, self._multiply_adjoint)

    def _multiply_block(self, X: Array, adjoint: bool) -> Array:
        left, right = (self.columns, self.rows) if adjoint else (self.rows, self.columns)
        return left[:, None] * self._A.apply_block(right[:, None] * X, adjoint)
