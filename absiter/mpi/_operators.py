"""Distributed matrices and local functions, as the recurrences see them."""

from collections.abc import Callable
from typing import Any

from .._backend import Product
from .._inputs.matrices import Source, as_operator
from .._operators import MissingAdjointError, Operator
from .._types import Array, Scalar, Vector
from ._backend import DistributedBackend

Apply = Callable[[Vector, Vector], Any]


class _Product(Product):
    backend: DistributedBackend

    def __init__(self, backend: DistributedBackend, apply: Apply, fused: Any = None) -> None:
        self.backend, self._apply, self._fused = backend, apply, fused

    def apply(self, x: Vector, out: Vector) -> None:
        self._apply(x, out)

    def apply_dot(self, x: Vector, out: Vector, w: Vector) -> Scalar:
        if self._fused is not None:
            return self.backend.total(self._fused(x, out, w))
        self._apply(x, out)
        return self.backend.dot(w, out)


class SharedOperator(Operator):
    """An operator of which each rank computes its own rows. `shape` is local, `extent` global."""

    backend: DistributedBackend

    def __init__(
        self,
        name: str,
        owner: Any,
        backend: DistributedBackend,
        forward: Apply,
        backward: Apply | None,
        fused: Any = None,
    ) -> None:
        """`fused` sets out = A x too, and returns this rank's part of wᴴout."""
        self.owner, self._functions = owner, (forward, backward, fused)
        super().__init__(name, (len(owner.rows), len(owner.rows)), backend)
        self.extent, self.longest = owner.shape, owner.longest

    def _prepare_forward(self) -> Product:
        return _Product(self.backend, self._functions[0], self._functions[2])

    def _prepare_backward(self) -> Product:
        if self._functions[1] is None:
            raise MissingAdjointError(f"this method needs the adjoint of {self.name}: no rmatvec")
        return _Product(self.backend, self._functions[1])

    def _multiply_block(self, X: Array, adjoint: bool) -> Array:
        raise ValueError("a distributed operator cannot be read in blocks")


def guarded(name: str, source: Source, backend: DistributedBackend) -> tuple[Apply, Apply]:
    """Return a local source's product and adjoint, made safe for errors on one rank."""
    local = as_operator(name, source, backend.local)
    local.calibrate(1.0, 1.0)

    def safely(function: Apply) -> Apply:
        def apply(x: Vector, out: Vector) -> None:
            if not backend.world.guard(function, x, out):
                out.fill(0)

        return apply

    return safely(local.apply), safely(local.adjoint)
