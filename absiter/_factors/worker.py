"""Long calls into a library, made so that Ctrl-C is answered and the time limit is kept."""

import queue
import threading
from collections.abc import Callable
from typing import Any, TypeVar

from .._operators.deadline import check_deadline
from .symbolic import LibraryError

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
