"""Reductions and messages whose wait ends when another rank has failed.

Within a call, every wait is also a wait for a *notice*. A rank that fails sends one to all, and so
does each rank that receives one. A notice says what its sender has posted, so the ranks can match
or cancel all that is outstanding, and the communicator serves again.
"""

from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from mpi4py import MPI

from .._types import Array

Messages = Sequence[tuple[int, Array]]  # a rank and a buffer, at most one for each rank

NOTHING = np.empty(0)
_DATA = 0  # the tag of all but notices


class Interrupted(BaseException):
    """Unwinds a call that has failed on some rank. No ``except Exception`` may stop it."""


class Channel:
    """The traffic of one collective call."""

    def __init__(self, comm: Any, number: int) -> None:
        """`number` counts the calls. A rank is at most one call ahead, so two tags suffice."""
        self.comm, self._tag = comm, 1 + number % 2
        self._notice = np.zeros(4, np.int64)
        self._listener = comm.Irecv(self._notice, MPI.ANY_SOURCE, self._tag)
        self._status = MPI.Status()
        self._noticed: int | None = None  # the rank whose notice the listener has taken
        self._reductions, self._sum, self._reduction = 0, NOTHING, MPI.REQUEST_NULL
        self._sent: Counter[int] = Counter()
        self._expected: Counter[int] = Counter()
        self._sends: list[Any] = []
        self._receives: dict[int, Any] = {}

    def add(self, buffer: Array) -> None:
        """Replace a float64 or complex128 vector by its sum over the ranks."""
        self._reduction = self.comm.Iallreduce(MPI.IN_PLACE, buffer)
        self._reductions, self._sum = self._reductions + 1, buffer
        self._wait(self._reduction)

    def exchange(self, sends: Messages, receives: Messages, work: Callable[[], Any]) -> Any:
        """Send and receive, and return the result of `work`, which is done meanwhile."""
        for k, buffer in receives:
            self._receives[k] = self.comm.Irecv(buffer, k, _DATA)
            self._expected[k] += 1
        for k, buffer in sends:
            self._sends.append(self.comm.Isend(buffer, k, _DATA))
            self._sent[k] += 1
        answer = work()
        for request in *self._receives.values(), *self._sends:
            self._wait(request)
        self._sends, self._receives = [], {}
        return answer

    def _wait(self, request: Any) -> None:
        if self._noticed is None and MPI.Request.Waitany([request, self._listener], self._status):
            self._noticed = self._status.Get_source()
        if self._noticed is not None:
            raise Interrupted

    def close(self) -> None:
        """End a call that has succeeded on all ranks."""
        self._listener.Cancel()
        self._listener.Wait()

    def abandon(self) -> None:
        """End a call that has failed here or elsewhere, and leave no request outstanding."""
        notices = self._trade_notices()
        # No rank can finish a reduction before all have posted it, so none is two behind.
        reductions, length, is_complex, _ = notices[notices[:, 0].argmax()]
        if reductions > self._reductions:
            self._reduction.Wait()
            self._sum = np.zeros(length, complex if is_complex else float)
            self._reduction = self.comm.Iallreduce(MPI.IN_PLACE, self._sum)
        for k, sent in enumerate(notices[:, 3].tolist()):
            if sent < self._expected[k]:
                self._receives[k].Cancel()
            for _ in range(sent - self._expected[k]):
                self.comm.Probe(k, _DATA, self._status)
                self.comm.Recv(bytearray(self._status.Get_count(MPI.BYTE)), k, _DATA)
        MPI.Request.Waitall([self._reduction, *self._receives.values(), *self._sends])

    def _trade_notices(self) -> Array:
        """Return a row for each rank: its reductions, the form of the last, its messages to us."""
        comm, ranks = self.comm, range(self.comm.Get_size())
        posted = self._reductions, self._sum.size, self._sum.dtype.kind == "c"
        mine = np.array([[*posted, self._sent[k]] for k in ranks], np.int64)
        sends = [comm.Isend(mine[k], k, self._tag) for k in ranks]
        if self._noticed is None:
            self._listener.Wait(self._status)
            self._noticed = self._status.Get_source()
        theirs = np.tile(self._notice, (len(ranks), 1))
        receives = [comm.Irecv(theirs[k], k, self._tag) for k in ranks if k != self._noticed]
        MPI.Request.Waitall(sends + receives)
        return theirs
