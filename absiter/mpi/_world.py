"""The ranks, and how they come to agree: on sums, on arguments and on errors."""

import contextlib
import os
import pickle
from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from mpi4py import MPI

from .._types import Array

_KEY = MPI.Comm.Create_keyval()


class World:
    """A private copy of the user's communicator, so that our messages never meet theirs."""

    def __init__(self, comm: Any) -> None:
        self.comm = comm.Dup()
        self.rank, self.size = self.comm.Get_rank(), self.comm.Get_size()
        self.traffic: Counter[str] = Counter()
        self._failure: Exception | None = None
        node = self.comm.Split_type(MPI.COMM_TYPE_SHARED)
        mine = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else None
        cores = node.allgather(mine or set(range(os.cpu_count() or 1)))
        self.threads = max(len(set().union(*cores)) // len(cores), 1)  # this rank's fair share
        node.Free()

    @classmethod
    def of(cls, comm: Any) -> "World":
        """Return the one world of a communicator, or of COMM_WORLD."""
        comm = MPI.COMM_WORLD if comm is None else comm
        if (world := comm.Get_attr(_KEY)) is None:
            comm.Set_attr(_KEY, world := cls(comm))
        return world

    def guard(self, function: Callable[..., object], *args: Any) -> bool:
        """Call the user's code. If it raises, carry on until the next sum tells every rank."""
        try:  # even after a failure, since the function may be one that its neighbours wait for
            function(*args)
        except Exception as error:
            self._failure = self._failure or error
        return self._failure is None

    def sum(self, values: Array) -> Array:
        """Add over the ranks. The news of a failure travels in the same message."""
        buffer = np.empty(values.size + 1, np.result_type(values, np.float64))
        buffer[:-1], buffer[-1] = values.ravel(), self._failure is not None
        self.comm.Allreduce(MPI.IN_PLACE, buffer)
        self.traffic["reductions"] += 1
        if buffer[-1]:
            self._raise_anywhere()
        return buffer[:-1].reshape(values.shape)

    def each(self, value: Any) -> list[Any]:
        """Return every rank's value."""
        self.traffic["reductions"] += 1
        return self.comm.allgather(value)

    def same(self, **values: Any) -> None:
        """Raise on all ranks unless they were given the same values."""
        everyones = self.each(values)
        for name in values:
            if any(theirs[name] != everyones[0][name] for theirs in everyones):
                given = [theirs[name] for theirs in everyones[:8]]
                raise ValueError(f"{name} must be the same on all ranks, but is {given}")

    @contextlib.contextmanager
    def together(self) -> Iterator[None]:
        """Run local work that may fail, and raise on all ranks if it does on any."""
        try:
            yield
        except Exception as error:
            self._failure = self._failure or error
        self._raise_anywhere()

    def _raise_anywhere(self) -> None:
        mine, self._failure = self._failure, None
        reports = self.each(None if mine is None else _portable(mine))
        if mine is not None:
            raise mine
        for rank, report in enumerate(reports):
            if report is not None:
                raise _rebuilt(rank, *report)


def _portable(error: Exception) -> tuple[bytes, str]:
    try:
        kind = pickle.dumps(type(error))
    except Exception:  # a class defined inside a function
        kind = b""
    return kind, f"{type(error).__name__}: {error}"


def _rebuilt(rank: int, kind: bytes, text: str) -> Exception:
    """Return an error of the same class, so that one except clause serves on all ranks."""
    message = f"on rank {rank}, {text}"
    try:
        return pickle.loads(kind)(message)
    except Exception:
        return RuntimeError(message)
