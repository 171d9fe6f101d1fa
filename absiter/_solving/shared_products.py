"""Several right-hand sides that share each pass over A and M.

Every column has its own driver and recurrence, unchanged, in a thread that serves as a coroutine:
one runs at a time, up to its next product. When all have stopped, the caller's thread multiplies
for all at once.
"""

import threading
from collections import defaultdict
from collections.abc import Callable, Sequence
from queue import SimpleQueue
from typing import Any, TypeVar

import numpy as np

from .._backend import Product
from .._operators import FunctionOperator, Operator, System
from .._types import Array, Vector

_Answer = TypeVar("_Answer")

_LEAST_ENTRIES = 500_000  # a smaller pass costs less than stopping a thread
_LEAST_ROW = 40  # entries; with fewer, the vectors are the greater traffic


def shares_passes(A: Operator | None) -> bool:
    """Tell whether one product with a block is much cheaper than one for each of its columns."""
    if isinstance(A, FunctionOperator):
        return A.takes_blocks()
    if A is None or A.matrix is None or A.stencil:
        return False
    return A.matrix.size >= max(_LEAST_ENTRIES, _LEAST_ROW * max(A.shape))


class _Abandoned(BaseException):
    """Unwinds a column when another, or a product, has raised."""


class _Column:
    """One coroutine, and its end of the exchange."""

    def __init__(self, requests: SimpleQueue[Any]) -> None:
        self._requests, self.replies = requests, SimpleQueue[bool]()

    def call(self, *request: Any) -> None:
        self._requests.put((self, *request))
        self.wait()

    def wait(self) -> None:
        if not self.replies.get():
            raise _Abandoned


class _WaitingProduct(Product):
    def __init__(self, A: Operator, adjoint: bool, column: _Column) -> None:
        self.backend, self._A, self._adjoint, self._column = A.backend, A, adjoint, column

    def apply(self, x: Vector, out: Vector) -> None:
        self._column.call(self._A, self._adjoint, x, out)

    def apply_dot(self, x: Vector, out: Vector, w: Vector) -> Any:
        self.apply(x, out)
        return self.backend.dot(w, out)


class _WaitingOperator(Operator):
    """A column's view of an operator. It keeps its own count of products."""

    def __init__(self, A: Operator, column: _Column) -> None:
        self._A, self._column = A, column
        super().__init__(A.name, A.shape, A.backend)
        self.exponent, self.calibrated, self._plain = A.exponent, True, True  # A applies the gain

    def _prepare_forward(self) -> Product:
        return _WaitingProduct(self._A, False, self._column)

    def _prepare_backward(self) -> Product:
        return _WaitingProduct(self._A, True, self._column)

    def _multiply_block(self, X: Array, adjoint: bool) -> Array:
        raise NotImplementedError("methods that read blocks do not share products")

    def residual(self, b: Vector, x: Vector, out: Vector) -> float:
        if self._A.matrix is None:
            return super().residual(b, x, out)
        self.products += 1
        return self._A.residual(b, x, out)  # in double precision


def with_shared_products(
    system: System, tasks: Sequence[Callable[[System], _Answer]]
) -> list[_Answer]:
    """Run each task on its own view of a calibrated system, and return their answers."""
    requests: SimpleQueue[Any] = SimpleQueue()
    answers: list[Any] = [None] * len(tasks)
    columns = [_Column(requests) for _ in tasks]

    def run(j: int) -> None:
        A, M = (X and _WaitingOperator(X, columns[j]) for X in (system.A, system.M))
        try:
            columns[j].wait()
            with np.errstate(all="ignore"):
                answers[j] = tasks[j](System(A, M, system.backend))  # type: ignore[arg-type]
            requests.put(None)
        except BaseException as error:
            requests.put(error)

    threads = [threading.Thread(target=run, args=(j,), daemon=True) for j in range(len(tasks))]
    try:
        for thread in threads:
            thread.start()
        running = columns
        while running:
            waiting = []
            for column in running:
                column.replies.put(True)
                if isinstance(message := requests.get(), BaseException):
                    raise message
                if message is not None:
                    waiting.append(message)
            _serve(waiting)
            running = [column for column, *_ in waiting]
    finally:
        for column in columns:
            column.replies.put(False)
        for thread in filter(threading.Thread.is_alive, threads):  # Ctrl-C may have come early
            thread.join()
    return answers


def _serve(waiting: list[tuple[_Column, Operator, bool, Vector, Vector]]) -> None:
    groups = defaultdict(list)
    for _, A, adjoint, x, out in waiting:
        groups[A, adjoint].append((x, out))
    for (A, adjoint), pairs in groups.items():
        if len(pairs) > 1 and shares_passes(A):
            images = A.apply_block(np.array([x for x, _ in pairs]).T, adjoint)
            for (_, out), image in zip(pairs, np.ascontiguousarray(images.T), strict=True):
                out[:] = image
        else:
            for x, out in pairs:
                (A.adjoint if adjoint else A.apply)(x, out)
