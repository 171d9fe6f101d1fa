"""SuperLU's factors, freed in the thread that made them.

SciPy records SuperLU's allocations for each thread, and frees nothing that the present thread's
record lacks. Factors that die in another thread would be lost for good.
"""

import queue
import threading
import weakref
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse

from ..._structure.graph import components
from ..._types import Array
from ..symbolic import Slogdet, slogdet_of

_awaiting_main: list[Any] = []  # made in the main thread, and dropped in another


class OwnedSuperLu:
    """The result of `splu` or `spilu`, which any thread may use and drop."""

    def __init__(self, factor: Callable[[], Any]) -> None:
        self._held: list[Any] = []  # the only reference to SuperLU's object
        if threading.current_thread() is threading.main_thread():
            _awaiting_main.clear()
            self._held.append(factor())
            weakref.finalize(self, _return_to_main, self._held).atexit = False
            return
        # Any other thread may end before its factors do, so they get a thread that will not.
        # A SimpleQueue may be used from a finalizer.
        outcome: queue.SimpleQueue[BaseException | None] = queue.SimpleQueue()
        dropped: queue.SimpleQueue[None] = queue.SimpleQueue()
        weakref.finalize(self, dropped.put, None).atexit = False
        arguments = [factor], self._held, outcome, dropped
        try:
            threading.Thread(target=_hold, args=arguments, name="absiter-lu", daemon=True).start()
        except RuntimeError:  # no more threads are to be had
            self._held.append(factor())
            return
        if (error := outcome.get()) is not None:
            try:
                raise error
            finally:
                del error  # it would form a cycle with this frame

    def solve(self, b: Array, transposed: str = "N") -> Array:
        """Do as `SuperLU.solve`."""
        return self._held[0].solve(b, transposed)

    @property
    def entries(self) -> int:
        """The entries of L and U."""
        return self._held[0].nnz

    def slogdet(self) -> Slogdet:
        """Return the sign and the logarithm of the determinant."""
        factors = self._held[0]
        n, moves = factors.shape[0], (factors.perm_r, factors.perm_c)
        cycles = components(scipy.sparse.csr_array((np.ones(n), moves), (n, n))).max() + 1
        return slogdet_of(factors.U.diagonal(), int(n - cycles))


def _return_to_main(held: list[Any]) -> None:
    if threading.get_ident() == threading.main_thread().ident:
        held.clear()
    else:
        _awaiting_main.append(held.pop())


def _hold(task: list[Any], held: list[Any], outcome: Any, dropped: Any) -> None:
    try:
        held.append(task.pop()())  # popped, so that the matrix does not live as long as its factors
    except BaseException as error:
        outcome.put(error)
        return
    outcome.put(None)
    dropped.get()
    held.clear()
