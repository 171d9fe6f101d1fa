"""The limits that a Linux control group, and so a container, sets on this process."""

import functools
import math
import os
import re
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

_PROCESS = Path("/proc/self")
_FILE_LISTS = "active_file", "inactive_file"
_UNLIMITED = 2**62  # version 1 writes no limit as a number near 2⁶³


class Limits(NamedTuple):
    """The least limits of the process's groups and their ancestors; infinite where none is set."""

    cores: float
    memory: float  # bytes


class _Groups(NamedTuple):
    quotas: dict[str, float]  # cores, by the name of the group
    ceilings: dict[Path, int]  # bytes, by its folder


def limits() -> Limits:
    """Return the limits as they were at most a second ago, since finding them opens many files."""
    quotas, ceilings = _limits(int(time.perf_counter()))
    return Limits(min(quotas.values(), default=math.inf), min(ceilings.values(), default=math.inf))


def quotas() -> dict[str, float]:
    """Return the cores of each group that has a quota. All processes in a group share them."""
    return _limits(int(time.perf_counter())).quotas


def free_memory() -> float:
    """Return the bytes that can be taken now before some group is throttled or killed."""
    ceilings = _limits(int(time.perf_counter())).ceilings
    left = (max(ceiling - _memory_in_use(folder), 0) for folder, ceiling in ceilings.items())
    return min(left, default=math.inf)


@functools.lru_cache(maxsize=1)
def _limits(second: int) -> _Groups:
    groups = _Groups({}, {})
    for name, folder in _folders("cpu"):
        words = _words(folder, "cpu.max") or _words(folder, "cpu.cfs_quota_us", "cpu.cfs_period_us")
        if len(words) == 2 and all(word.isdigit() and int(word) for word in words):  # not max or -1
            groups.quotas[name] = int(words[0]) / int(words[1])
    for _, folder in _folders("memory"):
        words = _words(folder, "memory.max", "memory.high", "memory.limit_in_bytes")
        # Version 1 also tells the least limit of the ancestors, which a container cannot see.
        inherited = _statistics(folder).get("hierarchical_memory_limit", _UNLIMITED)
        if (ceiling := min([inherited, *map(int, filter(str.isdigit, words))])) < _UNLIMITED:
            groups.ceilings[folder] = ceiling
    return groups


def _memory_in_use(folder: Path) -> int:
    """Return what a group and its descendants hold, less the file cache that the kernel can drop.

    That is the cache on the two lists of files. Shared memory and tmpfs are on other lists.
    """
    words = _words(folder, "memory.current") or _words(folder, "memory.usage_in_bytes")
    counts = _statistics(folder)
    # In version 1, only the totals take in the descendants.
    cache = sum(counts.get(f"total_{name}", counts.get(name, 0)) for name in _FILE_LISTS)
    return max(sum(map(int, filter(str.isdigit, words))) - cache, 0)


def _statistics(folder: Path) -> dict[str, int]:
    lines = re.findall(r"(\w+) (\d+)", _text(folder / "memory.stat"))
    return {name: int(value) for name, value in lines}


def _folders(controller: str) -> Iterator[tuple[str, Path]]:
    """Yield the name and folder of the process's group and its visible ancestors, in v1 or v2."""
    groups = {}
    for line in _text(_PROCESS / "cgroup").splitlines():
        controllers, _, group = line.partition(":")[2].partition(":")
        if not controllers or controller in controllers.split(","):
            groups["cgroup" if controllers else "cgroup2"] = Path(group)
    for line in _text(_PROCESS / "mountinfo").splitlines():
        mount, _, system = (part.split() for part in line.partition(" - "))
        if len(mount) < 5 or not system or system[0] not in groups:
            continue
        if system[0] == "cgroup2" or controller in system[-1].split(","):
            root, point, own = _unescaped(mount[3]), _unescaped(mount[4]), groups[system[0]]
            inner = own.relative_to(root) if own.is_relative_to(root) else Path()
            yield from ((str(root / each), point / each) for each in (inner, *inner.parents))


def _unescaped(field: str) -> Path:
    return Path(re.sub(r"\\([0-7]{3})", lambda octal: chr(int(octal[1], 8)), field))


def _words(folder: Path, *names: str) -> list[str]:
    return [word for name in names for word in _text(folder / name).split()]


def _text(path: Path) -> str:
    try:
        return os.fsdecode(path.read_bytes())
    except OSError:
        return ""
