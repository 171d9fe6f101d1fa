"""Room for the stacks of rslab's threads, which take gigabytes of address space and touch little.

If rslab cannot map them it turns to a global pool, which does not survive a fork. If it can, but
then has no room for its data, the process aborts.
"""

import contextlib
import mmap
import sys
import threading
import time
from collections.abc import Callable
from typing import TypeVar

from ..._operators.memory import left_by_rlimits
from .worker import in_worker

T = TypeVar("T")
_PER_LEVEL, _LEAST, _MOST = 2**15, 2**24, 2**33  # bytes; rslab's `stack_for_depth`
_KEPT = 2**26  # bytes of ended threads' stacks that the C library may keep for good
_PATIENCE = 2.0  # seconds; the threads end within milliseconds


def stack_size(depth: int) -> int:
    """Return the bytes that each thread asks for, to recurse so deep."""
    return 1 << (min(max(depth * _PER_LEVEL, _LEAST), _MOST) - 1).bit_length()


def can_map(*sizes: int) -> bool:
    """Tell whether these can be mapped together. A trial sees rlimits and overcommit alike."""
    if sys.platform == "win32":  # a stack is only reserved there, but a mapping is committed
        return True
    try:
        with contextlib.ExitStack() as mappings:
            for size in sizes:
                mappings.enter_context(mmap.mmap(-1, size, mmap.MAP_PRIVATE))
    except (OSError, OverflowError):
        return False
    return True


def threads_that_fit(wanted: int, stack: int, data: int) -> int:
    """Return how many of the threads have room for their stacks beside the data, or 0."""
    while wanted and not can_map(data, *[stack] * wanted):
        wanted //= 2
    return wanted


def in_pool(call: Callable[[], T], stacks: int, cancel: Callable[[], None] | None = None) -> T:
    """Do as `in_worker`, and under an rlimit wait until `stacks` bytes are unmapped again.

    Until then they count as memory in use, and what fits would depend on a race.
    """
    if stacks <= _KEPT or left_by_rlimits() == sys.maxsize:
        return in_worker(call, cancel)
    left: list[int] = []

    def call_and_look() -> T:
        try:
            return call()
        finally:
            left.append(left_by_rlimits())  # the pool lasts as long as this thread

    try:
        return in_worker(call_and_look, cancel)
    finally:
        if left:
            _await_room(left[0] + stacks - _KEPT)


def _await_room(room: int) -> None:
    deadline = time.monotonic() + _PATIENCE
    while sys.platform == "linux" and left_by_rlimits() < room and time.monotonic() < deadline:
        # glibc unmaps the stack of an ended thread only when a further thread ends.
        with contextlib.suppress(RuntimeError):
            threading.Thread(name="absiter-unmap", daemon=True).start()
        time.sleep(1e-3)
