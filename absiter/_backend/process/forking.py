"""Makes `fork` wait while another thread compiles a kernel, or imports what a solve needs.

The child would inherit that thread's locks, and no thread to release them.
"""

import contextlib
import importlib
import logging  # noqa: F401 (compiling takes its lock, so its hook must be the older, and run later)
import os
import sys
import threading
import time

_PACKAGES = "absiter", "numba", "llvmlite", "pyamg", "scipy"
_TIMEOUT = 30.0  # seconds; the import may itself be waiting for the thread that forks

_held: dict[int, contextlib.ExitStack] = {}  # by the thread that forks


def _before() -> None:
    locks = _held[threading.get_ident()] = contextlib.ExitStack()
    deadline = time.monotonic() + _TIMEOUT
    while True:
        compiler = sys.modules.get("numba.core.compiler_lock")
        if lock := getattr(compiler, "global_compiler_lock", None):
            locks.enter_context(lock)
        if not _another_thread_imports() or time.monotonic() > deadline:
            return
        locks.close()  # the import may have to compile
        time.sleep(0.005)


def _after() -> None:
    if locks := _held.pop(threading.get_ident(), None):
        locks.close()


def _another_thread_imports() -> bool:
    modules = getattr(getattr(importlib, "_bootstrap", None), "_module_locks", {})
    return any(
        getattr(lock(), "owner", None) not in (None, threading.get_ident())
        for name, lock in modules.copy().items()
        if name.partition(".")[0] in _PACKAGES
    )


def _in_child() -> None:
    _after()
    _held.clear()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_before, after_in_parent=_after, after_in_child=_in_child)
