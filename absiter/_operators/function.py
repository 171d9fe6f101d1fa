"""An operator known only by its products."""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._backend import Backend, Product
from .._types import Array, Scalar, Sparse, Vector
from .operator import MissingAdjointError, Operator
from .scipy_functions import innermost

Multiply = Callable[[Array], Any]


@dataclass(slots=True)  # a frozen one takes several times as long to build
class Functions:
    """The user's products. `dtype` is None where the user has not said what they return."""

    shape: tuple[int, int]
    dtype: np.dtype[Any] | None
    matvec: Multiply
    rmatvec: Multiply | None = None
    matmat: Multiply | None = None
    rmatmat: Multiply | None = None
    rows: Callable[[int, int], Sparse] | None = None  # a block of rows, from a RowSource
    block_size: int = 4096
    reentrant: bool = False  # they are our own, and may be called from several threads at once
    given: Any = None  # the LinearOperator that they belong to
    # Products that built a preconditioner. The next operator made from these functions counts them.
    uncounted: list[int] = field(default_factory=list, compare=False)

    def adjoint(self, name: str = "M") -> "Functions":
        """Return the functions of the adjoint."""
        missing = MissingAdjointError(f"the adjoint of {name} is needed, and {name} has no rmatvec")
        if (rmatvec := self.rmatvec) is None:
            raise missing

        def multiply(y: Array) -> Any:
            try:
                return rmatvec(y)
            except NotImplementedError:
                raise missing from None

        products = multiply, self.matvec, self.rmatmat, self.matmat
        return Functions(self.shape[::-1], self.dtype, *products, reentrant=self.reentrant)


def _on_copies(function: Multiply) -> Multiply:
    """Keep our vectors from a function that writes to its argument, as it may on any call."""
    owner = type(getattr(function, "__self__", None))
    stored = owner is np.ndarray or owner.__module__.startswith("scipy.sparse._")
    return function if stored else lambda x: function(x.copy("K"))


class _FunctionProduct(Product):
    """Calls through the checks until a result has passed them, and then calls directly."""

    def __init__(self, backend: Backend, checked: Multiply, direct: Multiply | None) -> None:
        self.backend, self._multiply, self._later = backend, checked, direct or checked

    def apply(self, x: Vector, out: Vector) -> None:
        y = self._multiply(x)
        if type(y) is not np.ndarray or y.shape != out.shape:
            y = np.asarray(y).reshape(out.shape)
        out[...] = y
        self._multiply = self._later

    def apply_dot(self, x: Vector, out: Vector, w: Vector) -> Scalar:
        self.apply(x, out)
        return self.backend.dot(w, out)


class FunctionOperator(Operator):
    """Calls the user's functions on copies, and copies what they return, which may be theirs."""

    def __init__(self, name: str, functions: Functions, backend: Backend) -> None:
        self._functions, self.reentrant = functions, functions.reentrant
        self._function = self._guarded(functions.matvec)
        self._adjoint_function = functions.rmatvec and self._guarded(functions.rmatvec)
        self.rows, self.block_size = functions.rows, functions.block_size
        declared_complex = functions.dtype is not None and functions.dtype.kind == "c"
        self._real = backend.dtype.kind == "f"
        self._takes_vectors_whole: bool | None = True if self._real or declared_complex else None
        self._has_block: dict[bool, bool] = {}
        self._block_is_sound: dict[bool, bool] = {}
        super().__init__(name, functions.shape, backend)
        self.given = functions.given
        while functions.uncounted:
            self.products += functions.uncounted.pop()

    def _guarded(self, method: Multiply) -> Multiply:
        function = innermost(method)
        return function if self.reentrant else _on_copies(function)

    def _prepare_forward(self) -> Product:
        return _FunctionProduct(self.backend, self._matvec, self._direct(self._function))

    def _prepare_backward(self) -> Product:
        return _FunctionProduct(self.backend, self._rmatvec, self._direct(self._adjoint_function))

    def _direct(self, function: Multiply | None) -> Multiply | None:
        """Return the function if it can be trusted with the dtype of its results."""
        dtype = self._functions.dtype
        return function if dtype is not None and dtype == self.backend.dtype else None

    def _matvec(self, x: Array) -> Array:
        return self._call(self._function, x, self.shape[:1])

    def _rmatvec(self, y: Array) -> Array:
        if self._adjoint_function is not None:
            try:
                return self._call(self._adjoint_function, y, self.shape[1:])
            except NotImplementedError:
                pass
        raise MissingAdjointError(
            f"this method needs the adjoint of {self.name}, which has no rmatvec; pass "
            f"{self.name} as a matrix, or as a LinearOperator with rmatvec"
        )

    def takes_blocks(self, adjoint: bool = False) -> bool:
        """Tell whether the user gave a matmat. SciPy's stand-in fails on a block of no columns.

        That stand-in hands matvec columns of shape (n, 1) and does not copy what comes back. Many
        functions get that wrong, some by broadcasting to n × n.
        """
        if adjoint not in self._has_block:
            block = self._functions.rmatmat if adjoint else self._functions.matmat
            self._has_block[adjoint] = False
            if block is not None:
                with contextlib.suppress(Exception):
                    block(np.empty((self.shape[not adjoint], 0), self.backend.dtype))
                    self._has_block[adjoint] = True
        return self._has_block[adjoint]

    def _multiply_block(self, X: Array, adjoint: bool) -> Array:
        block = self._functions.rmatmat if adjoint else self._functions.matmat
        block = block and self._guarded(block)
        single = self._rmatvec if adjoint else self._matvec
        shape = self.shape[adjoint], X.shape[1]
        if block is not None and self._block_is_sound.get(adjoint):
            return self._call(block, X, shape)
        if adjoint not in self._block_is_sound and X.shape[1] > 1 and self.takes_blocks(adjoint):
            assert block is not None
            Y = self._try_block(block, single, X, shape)
            self._block_is_sound[adjoint] = Y is not None
            if Y is not None:
                return Y
        Y = np.empty(shape[::-1], self.backend.dtype)
        for x, y in zip(np.ascontiguousarray(X.T), Y, strict=True):
            y[:] = single(x)
        return Y.T

    def _try_block(
        self, block: Multiply, single: Multiply, X: Array, shape: tuple[int, int]
    ) -> Array | None:
        """Return the result of matmat if matvec agrees with it."""
        weights = np.linspace(1, 2, X.shape[1], dtype=X.real.dtype)
        expected = np.array(single(X @ weights))
        self.products += 1
        try:
            Y = self._call(block, X, shape)
        except Exception:  # matvec has just worked, and will serve
            return None
        error = np.abs(Y @ weights - expected)
        return Y if (error <= self.backend.eps**0.5 * (np.abs(Y) @ weights)).all() else None

    def _call(self, function: Multiply, x: Array, shape: tuple[int, ...]) -> Array:
        y = np.asarray(function(x)) if self._takes_vectors_whole else self._in_parts(function, x)
        if y.shape != shape:
            if y.size != np.prod(shape):
                raise ValueError(f"{self.name} returned shape {y.shape}, where {shape} was due")
            y = y.reshape(shape)
        if self._real and y.dtype.kind == "c":
            raise TypeError(
                f"{self.name} returned complex values in a real system; give it a complex dtype, "
                "or make b complex"
            )
        return y

    def _in_parts(self, function: Multiply, x: Array) -> Array:
        """Apply a real operator to a complex x; one that drops or refuses Im x gets it apart."""
        if self._takes_vectors_whole is None:
            try:
                y = np.asarray(function(x))
            except (TypeError, ValueError, np.exceptions.ComplexWarning):
                y = x.real
            self._takes_vectors_whole = y.dtype.kind == "c"
            if self._takes_vectors_whole:
                return y
        real = np.array(function(x.real.copy()))
        return real + 1j * np.asarray(function(x.imag.copy()))


def scaled_operator(left: Array, A: Operator, right: Array) -> Operator:
    """Return diag(left) A diag(right), with A's gain included."""
    dtype = A.backend.dtype

    def product(multiply: Callable[..., Vector], after: Array, before: Array) -> Multiply:
        def apply(x: Array) -> Array:
            return after * multiply((before * x).astype(dtype), np.empty(len(after), dtype))

        return apply

    functions = product(A.apply, left, right), product(A.adjoint, right, left)
    scaled = FunctionOperator(A.name, Functions(A.shape, dtype, *functions), A.backend)
    scaled.extent, scaled.longest = A.extent, A.longest
    return scaled
