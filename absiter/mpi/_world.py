"""The ranks, and how they come to agree: on sums, on arguments and on errors."""

import contextlib
import functools
import pickle
import weakref
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from mpi4py import MPI

from .._backend.process.threads import CpuLimits
from .._types import Array
from ._channel import NOTHING, Channel, Interrupted
from ._errors import ErrorReport

_WORDS = 64  # of 32 bits, which a sum in double precision carries exactly


class World:
    """A private copy of the user's communicator, so that our messages never meet theirs.

    The copy is freed with the original. All communication takes place within `collective`.
    """

    channel: Channel

    def __init__(self, comm: Any) -> None:
        self._copy, self._group = comm.Dup(), comm.Get_group()
        weakref.finalize(self, _free, self._group).atexit = False
        self.rank, self.size = comm.Get_rank(), comm.Get_size()
        self.traffic: Counter[str] = Counter()
        self._failure: BaseException | None = None  # of this rank, and not yet known to the others
        self._shared: BaseException | None = None  # the last that all ranks raised together
        self._calls, self._calling = 0, False
        node = self._copy.Split_type(MPI.COMM_TYPE_SHARED)
        mine = CpuLimits.own()
        self.threads = mine.share(node.allgather(mine))
        node.Free()

    @classmethod
    def of(cls, comm: Any) -> "World":
        """Return the one world of a communicator, or of COMM_WORLD."""
        _require_mpi()
        comm = MPI.COMM_WORLD if comm is None else comm
        if isinstance(comm, MPI.Comm) and comm == MPI.COMM_NULL:
            raise ValueError("comm is COMM_NULL: it has been freed, or this rank is not in it")
        if not isinstance(comm, MPI.Comm) or comm.Is_inter():
            raise TypeError(f"comm must be an mpi4py Intracomm, not {type(comm).__name__}")
        world: Any = comm.Get_attr(_key())
        if world is None:
            comm.Set_attr(_key(), world := cls(comm))
        return world

    def release(self) -> None:
        """Free the copy."""
        copy, self._copy = self._copy, None
        _free(copy)

    @contextlib.contextmanager
    def collective(self) -> Iterator[None]:
        """Run a call of all ranks. Whatever one of them raises in it, anywhere, all raise."""
        if self._calling:
            try:
                yield
            except MemoryError as error:
                if error is self._shared:
                    raise
                # The others are waiting somewhere within, so no handler may let this rank go on.
                self._note(error)
                raise Interrupted from None
            return
        _require_mpi()
        # An operator may outlive its communicator, and then borrows one for each call.
        borrowed = self._copy is None
        comm = MPI.COMM_WORLD.Create_group(self._group) if borrowed else self._copy
        self._open(comm)
        try:
            try:
                yield
                self.sum(NOTHING)
            except Interrupted:
                pass
            except BaseException as error:
                self._note(error)
            else:
                self.channel.close()
                return
            self.channel.abandon()
            self._raise_anywhere()
        finally:
            self._calling, self._shared = False, None
            if borrowed:
                comm.Free()

    @contextlib.contextmanager
    def recoverable(self) -> Iterator[None]:
        """Suspend the present collective call for another, whose errors all ranks can then handle.

        Whatever a rank raises in the block, between any two messages, all raise at its end.
        """
        self.sum(NOTHING)
        comm, self._calling = self.channel.comm, False
        self.channel.close()
        try:
            with self.collective():
                yield
        finally:
            self._open(comm)

    def _open(self, comm: Any) -> None:
        self._calls += 1
        self.channel, self._calling = Channel(comm, self._calls), True

    def guard(self, function: Callable[..., object], *args: Any) -> bool:
        """Call the user's code. If it raises, carry on until the next sum tells every rank."""
        # Even after a failure, since the function may be one that its neighbours wait for.
        with self._deferring():
            function(*args)
        return self._failure is None

    @contextlib.contextmanager
    def together(self) -> Iterator[None]:
        """Run local work that may fail, and raise on all ranks, at its end, if it does on any."""
        with self._deferring():
            yield
        self.sum(NOTHING)

    @contextlib.contextmanager
    def _deferring(self) -> Iterator[None]:
        try:
            yield
        except Interrupted:
            raise
        except BaseException as error:
            self._note(error)

    def _note(self, error: BaseException) -> None:
        if self._failure is None:
            self._failure = error

    def sum(self, values: Array) -> Array:
        """Add over the ranks. The news of a failure travels in the same message."""
        buffer = np.empty(values.size + 1, complex if values.dtype.kind == "c" else float)
        buffer[:-1], buffer[-1] = values.ravel(), self._failure is not None
        self.channel.add(buffer)
        self.traffic["reductions"] += 1
        if buffer[-1]:
            self._raise_anywhere()
        return buffer[:-1].reshape(values.shape)

    def numbers(self, value: float) -> Array:
        """Return every rank's real number, by one reduction."""
        values = np.zeros(self.size)
        values[self.rank] = value
        return self.sum(values)

    def each(self, value: Any) -> list[Any]:
        """Return every rank's value, which is small."""
        pickled = pickle.dumps(value)
        # A failure cannot interrupt an allgather, so this is a sum in which each rank fills a row.
        rows = np.zeros((self.size, 1 + _WORDS))
        if len(pickled) <= 4 * _WORDS:
            rows[self.rank] = np.append(1, np.frombuffer(pickled.ljust(4 * _WORDS), "<u4"))
        rows = self.sum(rows)
        if rows[:, 0].all():
            return [pickle.loads(row.tobytes()) for row in rows[:, 1:].astype("<u4")]
        self.traffic["reductions"] += 1
        return [pickle.loads(theirs) for theirs in self.channel.comm.allgather(pickled)]

    def deliver(self, values: Mapping[int, Any]) -> dict[int, Any]:
        """Send values of any size to the ranks that key them, and return ours by their senders."""
        with self.together():
            distinct = {id(value): value for value in values.values()}
            pickles = {key: pickle.dumps(value, -1) for key, value in distinct.items()}
            sends = {k: np.frombuffer(pickles[id(value)], np.uint8) for k, value in values.items()}
        sizes = self.channel.comm.alltoall([len(sends.get(k, ())) for k in range(self.size)])
        with self.together():
            receives = [(k, np.empty(size, np.uint8)) for k, size in enumerate(sizes) if size]
        self.channel.exchange(list(sends.items()), receives, lambda: None)
        return {k: pickle.loads(buffer.data) for k, buffer in receives}

    def same(self, **values: Any) -> None:
        """Raise on all ranks unless they were given the same values."""
        require_same(self.each(values))

    def _raise_anywhere(self) -> None:
        mine, self._failure = self._failure, None
        report = None if mine is None else ErrorReport.of(mine, self.rank)
        reports = self.channel.comm.allgather(report)
        self._shared = next(filter(None, reports)).rebuilt() if mine is None else mine
        raise self._shared


def require_same(everyones: Sequence[Mapping[str, Any]]) -> None:
    """Raise unless the ranks' arguments are equal."""
    for name, first in everyones[0].items():
        if any(theirs[name] != first for theirs in everyones):
            given = [theirs[name] for theirs in everyones[:8]]
            raise ValueError(f"{name} must be the same on all ranks, but is {given}")


def _require_mpi() -> None:
    """Raise where MPI itself would abort the process."""
    if not MPI.Is_initialized():
        raise RuntimeError("MPI has not been initialized: call mpi4py.MPI.Init_thread() first")
    if MPI.Is_finalized():
        raise RuntimeError("MPI has been finalized")


@functools.cache
def _key() -> int:
    """Return the key under which a communicator holds its world. It needs MPI to be running."""
    return MPI.Comm.Create_keyval(delete_fn=lambda comm, key, world: world.release())


def _free(handle: Any) -> None:
    if not MPI.Is_finalized():
        handle.Free()
