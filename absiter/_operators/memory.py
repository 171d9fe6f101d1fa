"""The memory that this process may have, and the refusal of storage beyond it."""

import contextlib
import ctypes
import functools
import mmap
import os
import sys

from .._backend.process import cgroups

if sys.platform != "win32":
    import resource

SLIGHT = 2**20  # bytes; a request this small is not worth the look at the limits


def available_memory() -> int:
    """Return the bytes that may be had: the machine's, or less under a container or an rlimit."""
    return int(min(_installed(), cgroups.free_memory(), left_by_rlimits()))


def require_memory(size: int, what: str, remedy: str) -> None:
    """Raise before anything is allocated if `size` bytes cannot fit."""
    if size > SLIGHT and size > (limit := available_memory()):
        raise ValueError(
            f"{what} needs {size / 2**30:,.2f} GiB, and this process may have "
            f"{limit / 2**30:,.2f} GiB; {remedy}"
        )


@functools.cache
def _installed() -> int:
    """Return the machine's memory. Where nothing tells it, no guess may refuse a problem."""
    for ask in (_from_sysconf, _from_proc, _from_windows, _from_sysctl):
        with contextlib.suppress(AttributeError, LookupError, OSError, TypeError, ValueError):
            if (size := ask()) > 0:
                return size
    return sys.maxsize


def _from_sysconf() -> int:
    return mmap.PAGESIZE * os.sysconf("SC_PHYS_PAGES")


def _from_proc() -> int:
    with open("/proc/meminfo", "rb") as file:
        return 1024 * int(file.readline().split()[1])  # MemTotal, in KiB


def _from_windows() -> int:
    status = (ctypes.c_uint64 * 8)(64)  # MEMORYSTATUSEX: its length and load, then ullTotalPhys
    kernel = ctypes.windll.kernel32  # type: ignore[attr-defined]
    return status[1] if kernel.GlobalMemoryStatusEx(status) else 0


def _from_sysctl() -> int:
    size, length = (ctypes.c_uint64 * 1)(), (ctypes.c_size_t * 1)(8)
    failed = ctypes.CDLL(None).sysctlbyname(b"hw.memsize", size, length, None, ctypes.c_size_t(0))
    return 0 if failed else size[0]


def left_by_rlimits() -> int:
    """Return what RLIMIT_AS and RLIMIT_DATA leave. Libraries alone map much of such a limit."""
    left = sys.maxsize
    if sys.platform != "win32":
        for kind, field in ((resource.RLIMIT_AS, 0), (resource.RLIMIT_DATA, 5)):
            if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                with contextlib.suppress(OSError), open("/proc/self/statm", "rb") as file:
                    limit -= mmap.PAGESIZE * int(file.read().split()[field])
                left = min(left, max(limit, 0))
    return left
