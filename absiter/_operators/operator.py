"""The interface that every form of A and M is brought to."""

import math
from abc import ABC, abstractmethod

import numpy as np

from .._backend import Backend, Product
from .._backend.caching import cached_property
from .._types import Array, Scalar, Sparse, Vector
from .scaling import balancing_exponent


class MissingAdjointError(TypeError):
    """A method needs the adjoint of an operator that has none."""


class Operator(ABC):
    """The user's matrix times ``gain = 2**exponent``.

    The gain is 1 unless the matrix is extremely large or small. The first nonzero product fixes it,
    so it costs no product of its own; until then every result is zero and needs no scale.
    """

    matrix: Array | Sparse | None = None  # the stored entries, without the gain
    norm_bound = 0.0  # from below, once it has been found

    def __init__(self, name: str, shape: tuple[int, int], backend: Backend) -> None:
        self.name, self.shape, self.backend = name, shape, backend
        self.extent, self.longest = shape, 0  # across ranks: the whole shape, and the longest slice
        self.exponent, self.gain = 0, 1.0
        self.calibrated = False
        self.products = 0
        self._plain = False  # calibrated, to a gain of 1
        self._forward = self._prepare_forward()

    @abstractmethod
    def _prepare_forward(self) -> Product: ...

    @abstractmethod
    def _prepare_backward(self) -> Product: ...

    @abstractmethod
    def _multiply_block(self, X: Array, adjoint: bool) -> Array: ...

    @cached_property
    def _backward(self) -> Product:
        return self._prepare_backward()

    @property
    def stencil(self) -> bool:
        """Whether the products so far have shown A to be made of a few stencils."""
        return self._forward.stencil

    def apply(self, x: Vector, out: Vector) -> Vector:
        """Set out = A x, which must not be x itself, and return it."""
        self.products += 1
        self._forward.apply(x, out)
        return out if self._plain else self._balance(x, out)

    def apply_dot(self, x: Vector, out: Vector, w: Vector) -> Scalar:
        """Set out = A x and return wᴴout."""
        if not self._plain:
            return self.backend.dot(w, self.apply(x, out))
        self.products += 1
        return self._forward.apply_dot(x, out, w)

    def adjoint(self, y: Vector, out: Vector) -> Vector:
        """Set out = Aᴴy and return it."""
        self._backward.apply(y, out)
        self.products += 1
        return out if self._plain else self._balance(y, out)

    def residual(self, b: Vector, x: Vector, out: Vector) -> float:
        """Set out = b − A x and return its norm."""
        self.products += 1
        return self.backend.root(self._forward.residual(b, self.gain, x, out), out)

    def apply_block(self, X: Array, adjoint: bool = False) -> Array:
        """Return A X, or AᴴX, as a new array."""
        self.products += X.shape[1]
        borrowed = self.matrix is None  # a function's result may be its own buffer
        Y = np.array(self._multiply_block(X, adjoint), self.backend.dtype, copy=borrowed or None)
        if not self.calibrated:
            self.calibrate(self.backend.largest(X), self.backend.largest(Y))
        if self.gain != 1:
            Y *= self.gain
        return Y

    def calibrate(self, given: float, returned: float) -> None:
        """Fix the gain, if that is still open, from the sizes of a vector and of its image."""
        if not self.calibrated and 0 < given < math.inf and 0 < returned < math.inf:
            self.exponent = balancing_exponent(returned / given, self.backend.maxexp)
            self.gain = 2.0**self.exponent
            self.calibrated, self._plain = True, self.exponent == 0

    def _balance(self, x: Vector, out: Vector) -> Vector:
        if not self.calibrated:
            self.calibrate(self.backend.norm(x), self.backend.norm(out))
        if self.gain != 1:
            self.backend.scale(self.gain, out, out)
        return out
