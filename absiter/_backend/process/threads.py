"""The number of threads that this process may use now. It needs no Numba."""

import functools
import math
import os
import sys
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from . import cgroups

_OURS = "ABSITER_NUM_THREADS"
_VARIABLES = _OURS, "NUMBA_NUM_THREADS", "OMP_NUM_THREADS"
_POOL_VARIABLES = [f"{name}_NUM_THREADS" for name in ("OPENBLAS", "GOTO", "MKL", "BLIS", "OMP")]


def _count(name: str) -> int | None:
    value = os.environ.get(name, "").split(",")[0].strip()
    return int(value) if value.isdecimal() and int(value) > 0 else None


_POOLS_AT_IMPORT = {_count(name) for name in _POOL_VARIABLES}
_share = sys.maxsize
spinners: list[Callable[[], None]] = []  # each ends the spin-wait of a pool


def available_threads() -> int:
    """Return the number of threads that this process may use now. Call it once for a solve.

    That is the number of cores within the caller's affinity and the control group's quota, or less
    if the environment or threadpoolctl says so. Only ABSITER_NUM_THREADS can ask for more.
    """
    cores = len(affinity()) or os.cpu_count() or 1
    allowed = math.ceil(min(cores, cgroups.limits().cores))
    wanted = _count(_OURS) or min(chosen_limit() or _share, allowed)
    return min([wanted, *_pool_limits(cores)])


def free_the_cores() -> None:
    """Let threads that spin for more work sleep, since a library is about to start its own."""
    for rest in spinners:
        rest()


def affinity() -> set[int]:
    """Return the cores that the calling thread may run on, or none if the system does not say."""
    return os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else set()


def chosen_limit() -> int | None:
    """Return the number of threads that the environment asks for, if it does."""
    return next(filter(None, map(_count, _VARIABLES)), None)


class CpuLimits(NamedTuple):
    """The cores that a process may run on, and the quotas of its control groups."""

    cores: set[int]
    quotas: dict[str, float]

    @classmethod
    def own(cls) -> "CpuLimits":
        """Return that of this process."""
        return cls(affinity() or set(range(os.cpu_count() or 1)), cgroups.quotas())

    def share(self, node: Sequence["CpuLimits"]) -> int:
        """Return the threads that are fair among the processes of a node, this one included."""
        shares: list[float] = [len(set().union(*(each.cores for each in node))) / len(node)]
        for group, quota in self.quotas.items():
            shares.append(quota / sum(group in each.quotas for each in node))
        return max(int(min(shares)), 1)


def keep_to_share(count: int) -> None:
    """Leave the other cores to other ranks, unless the environment asks for a number."""
    global _share
    _share = min(_share, count)


def _pool_limits(cores: int) -> list[int]:
    """Return the sizes of the BLAS and OpenMP pools that have been lowered while the program ran.

    A size that comes from a library's own variable was meant for that library alone.
    """
    if not hasattr(sys.modules.get("threadpoolctl"), "ThreadpoolController"):
        return []
    sizes = (pool.num_threads for pool in _pools())
    return [size for size in sizes if size and 0 < size < cores and size not in _POOLS_AT_IMPORT]


@functools.cache
def _pools() -> list[Any]:
    try:
        return sys.modules["threadpoolctl"].ThreadpoolController().lib_controllers
    except Exception:  # it fails on some builds of BLAS, and then cannot have set a limit either
        return []
