"""The lock of this package. A child of `fork` has the parent's locks, but only one thread."""

import os
import sys
import threading
import weakref
from typing import Any


class ForkSafeLock:
    """A re-entrant lock that a forked child finds free, unless the thread that forked holds it.

    It is taken by ``with lock.held``. That is Python's own lock, whose methods Ctrl-C cannot
    interrupt halfway. `abandoned` counts the forks at which another thread held it. What that
    thread was changing may be half written, and it is for the lock's owner to discard that.
    """

    def __init__(self) -> None:
        self.held, self.abandoned = threading.RLock(), 0
        _locks.add(self)


_locks: weakref.WeakSet[ForkSafeLock] = weakref.WeakSet()


def _is_lost(lock: Any) -> bool:
    """Tell whether a thread other than the only one in this child holds a re-entrant lock."""
    if free := lock.acquire(blocking=False):
        lock.release()
    return not free


def _in_child() -> None:
    for lock in list(_locks):
        if _is_lost(lock.held):
            lock.held, lock.abandoned = threading.RLock(), lock.abandoned + 1
    # The progress bars share tqdm's lock, and tqdm does not mend it.
    writing = getattr(sys.modules.get("tqdm.std"), "TqdmDefaultWriteLock", None)
    shared: Any = getattr(writing, "th_lock", None)
    if hasattr(shared, "_at_fork_reinit") and _is_lost(shared):
        shared._at_fork_reinit()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_in_child)
