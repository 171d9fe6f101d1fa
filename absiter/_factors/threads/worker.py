"""The threads in which a library is called: long calls answer Ctrl-C, and blocks use each core."""

import collections
import contextlib
import queue
import threading
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from ..._backend.process.threads import available_threads, free_the_cores
from ..._operators.deadline import check_deadline
from ..._types import Array
from ..symbolic import LibraryError, Solve

T = TypeVar("T")
_POLL = 0.1  # seconds; Windows does not deliver Ctrl-C during a wait


def in_worker(call: Callable[[], T], cancel: Callable[[], None] | None = None) -> T:
    """Return ``call()``, or raise LibraryError. An interrupted call is left to end by itself.

    Each call has a new thread. rslab keeps a pool for each calling thread, with its scratch
    memory, and a forked child would wait for ever on a pool that it has inherited.
    """
    outcome: queue.SimpleQueue[tuple[Any, str | None]] = queue.SimpleQueue()

    def run() -> None:
        try:
            outcome.put((call(), None))
        except BaseException as error:  # a panic in Rust is no Exception
            outcome.put((None, f"{type(error).__name__}: {error}"))

    free_the_cores()
    try:
        try:
            threading.Thread(target=run, name="absiter-factor", daemon=True).start()
        except RuntimeError as error:  # then the library could not start its own threads either
            raise LibraryError(str(error)) from None
        while True:
            try:
                value, failure = outcome.get(timeout=_POLL)
                break
            except queue.Empty:
                check_deadline()
    except BaseException:
        if cancel is not None:
            cancel()
        raise
    if failure is not None:
        raise LibraryError(failure)
    return value


def in_place(call: Callable[[], T]) -> T:
    """Do as `in_worker`, in this thread. It suits a call that ends before anyone would wait."""
    try:
        return call()
    except BaseException as error:
        if isinstance(error, Exception) or type(error).__name__ == "PanicException":
            raise LibraryError(f"{type(error).__name__}: {error}") from None
        raise


def in_blocks(solve: Solve, B: Array, width: int, threaded: bool) -> Array:
    """Solve for `width` columns at a time. Threads share the blocks; `solve` releases the GIL."""
    X, starts = np.empty_like(B), collections.deque(range(0, B.shape[1], width))
    failures: list[BaseException] = []

    def work() -> None:
        try:
            while True:
                try:
                    start = starts.popleft()
                except IndexError:
                    return
                block = start if width == 1 else slice(start, start + width)
                X[:, block] = solve(np.ascontiguousarray(B[:, block]))
        except BaseException as error:
            starts.clear()
            failures.append(error)

    helpers = []
    free_the_cores()
    with contextlib.suppress(RuntimeError):  # no more threads are to be had
        for _ in range(min(available_threads(), len(starts)) - 1 if threaded else 0):
            helper = threading.Thread(target=work, name="absiter-solve", daemon=True)
            helper.start()
            helpers.append(helper)
    work()
    for helper in helpers:
        helper.join()
    if failures:
        raise failures.pop()
    return X
