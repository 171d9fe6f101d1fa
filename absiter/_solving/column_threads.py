"""Several right-hand sides at once, a thread to each.

On a system of middling size, threads that share every kernel spend much of their time waiting for
each other and for Python. A thread with a column of its own does not.
"""

import contextlib
import copy
import threading
from collections import deque
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np

from .._driver import Driver
from .._operators import FunctionOperator, Operator, System

_Answer = TypeVar("_Answer")

_SIZES = range(30_000, 200_000)  # below, Python's share is too large; above, kernels share well
_MOST_THREADS = 4  # more would queue for the GIL
# Products after which A, and a multigrid M, have their final storage. Until then the rounding would
# depend on which thread came first.
_SETTLED_A, _SETTLED_M = 35, 5


def gains_from_threads(system: System) -> bool:
    """Tell whether columns may run in parallel, and would be faster so."""
    A, M = system.A, system.M
    if not system.backend.threaded or max(A.shape) not in _SIZES:
        return False
    return _is_ready(A, _SETTLED_A) and (M is None or _is_ready(M, _SETTLED_M))


def _is_ready(A: Operator, products: int) -> bool:
    if isinstance(A, FunctionOperator):
        return A.reentrant and A.products >= products
    sparse = A.matrix is not None and not isinstance(A.matrix, np.ndarray)
    return sparse and A.products >= products


def _view(A: Any) -> Any:
    """Return the same operator, with a count of products of its own."""
    if (view := copy.copy(A)) is not None:
        view.products = 0
    return view


def on_threads(system: System, tasks: Sequence[Callable[..., _Answer]]) -> list[_Answer]:
    """Call each task with a view of a calibrated system and an observer; return their answers."""
    answers: list[Any] = [None] * len(tasks)
    waiting, errors = deque(enumerate(tasks)), list[BaseException]()

    def heed_errors(driver: Driver) -> None:
        if errors:
            raise StopIteration

    def work() -> None:
        while not errors:
            try:
                j, task = waiting.popleft()
            except IndexError:
                return
            view = System(_view(system.A), _view(system.M), system.backend)
            try:
                with np.errstate(all="ignore"):
                    answers[j] = task(view, heed_errors)
            except BaseException as error:
                errors.append(error)

    with system.backend.spare_threads() as count:
        workers = []
        try:
            with contextlib.suppress(RuntimeError):  # the system allows no more threads
                for _ in range(min(count, _MOST_THREADS, len(tasks)) - 1):
                    worker = threading.Thread(target=work, name="absiter", daemon=True)
                    worker.start()
                    workers.append(worker)
            work()
            for worker in workers:
                worker.join()
        except BaseException as error:  # Ctrl-C, which has to stop the workers too
            errors.append(error)
            for worker in workers:
                worker.join()
    if errors:
        raise errors[0]
    return answers
