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


class Limits(NamedTuple):
    """The least limits of the process's groups and their ancestors; infinite where none is set."""

    cores: float
    memory: float  # bytes


def limits() -> Limits:
    """Return the limits as they were at most a second ago, since reading them opens many files."""
    return _limits(int(time.perf_counter()))


@functools.lru_cache(maxsize=1)
def _limits(second: int) -> Limits:
    cores = memory = math.inf
    for folder in _folders("cpu"):
        words = _words(folder, "cpu.max") or _words(folder, "cpu.cfs_quota_us", "cpu.cfs_period_us")
        if len(words) == 2 and all(word.isdigit() and int(word) for word in words):  # not max or -1
            cores = min(cores, int(words[0]) / int(words[1]))
    for folder in _folders("memory"):
        words = _words(folder, "memory.max", "memory.limit_in_bytes")
        memory = min([memory, *(int(word) for word in words if word.isdigit())])
    return Limits(cores, memory)


def _folders(controller: str) -> Iterator[Path]:
    """Yield the folders of the process's group and of its visible ancestors, in either version."""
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
            yield from (point / each for each in (inner, *inner.parents))


def _unescaped(field: str) -> Path:
    return Path(re.sub(r"\\([0-7]{3})", lambda octal: chr(int(octal[1], 8)), field))


def _words(folder: Path, *names: str) -> list[str]:
    return [word for name in names for word in _text(folder / name).split()]


def _text(path: Path) -> str:
    try:
        return os.fsdecode(path.read_bytes())
    except OSError:
        return ""
