"""A team of threads that shares out the blocks of a kernel.

The kernels are serial and release the GIL; each member calls the same one and takes blocks until
none is left. Numba's own thread pools are avoided because one of them kills a forked child and
another aborts under concurrent callers. Sums are kept block by block, so a result does not depend
on who took which block, nor on the number of threads.
"""

import atexit
import contextlib
import os
import sys
import threading
import time
from collections.abc import Iterator
from queue import SimpleQueue
from types import FrameType
from typing import Any

import numba
import numpy as np

from .._types import Array
from .compiling import Kernel, fetch_add, give_way, load
from .threads import affinity, available_threads, chosen_limit

BLOCK = 2048  # entries: two blocks of doubles stay in the level-1 cache
_WORK_PER_MEMBER = 130_000  # entries read; a thread with less to do costs more than it saves
# The work of any simple vector kernel, in passes. Were some of them threaded and some not, the
# vectors would keep moving from one cache to another.
PASSES = 3
_MOST_MEMBERS = 16  # the kernels are bound by memory traffic long before this
_SPINS = 150_000  # about 40 ms; a helper that sleeps is apt to wake on the caller's own core
_BRIEF_SPINS = 300  # enough to bridge the Python between two kernels
_BRIEF_JOBS = 64  # for so many jobs after the caller was seen to wait: more than an iteration has
_REVIEW = 0.005  # seconds between two looks at the limits and at the caller

# A job's board. Each member's ticket counter follows, on a cache line of its own.
_SIZE, _BLOCK, _MEMBERS, _JOB, _PATIENCE, _DONE = range(6)
_LINE = 8

FORWARD, BACKWARD = np.False_, np.True_

Seat = tuple[Array, Array, int]  # the job's board, the team's bell, and the member's number


@numba.njit(nogil=True, error_model="numpy")
def blocks(seat: Seat, backward: np.bool_) -> Iterator[tuple[int, Any, Any]]:
    """Yield (number, start, stop) for each block that this member wins.

    A member starts on its own stretch, which is in its cache from the last kernel, and then helps
    the others. Going `backward` meets first what a forward kernel has left in the cache. The bounds
    are unsigned, which spares every index a test for negative values.
    """
    board, bell, member = seat
    size, length, members = board[_SIZE], board[_BLOCK], board[_MEMBERS]
    count = (size + length - 1) // length
    if member == 0:
        fetch_add(bell, 0, 1)
    done = 0
    for turn in range(members):
        owner = (member + turn) % members
        first, last = count * owner // members, count * (owner + 1) // members
        while True:
            block = first + fetch_add(board, _LINE * (owner + 1), 1)
            if block >= last:
                break
            block = first + last - 1 - block if backward else block
            start = block * length
            stop = start + length if block < count - 1 else size
            yield block, np.uint64(start), np.uint64(stop)
            done += 1
    fetch_add(board, _DONE, done)
    # The caller waits for the last block. A helper waits for the next job to ring, and so asks for
    # the GIL just when the caller has let go of it.
    for _ in range(_SPINS if member == 0 else board[_PATIENCE]):
        if load(board, _DONE) == count if member == 0 else load(bell, 0) > board[_JOB]:
            break
        give_way()


@numba.njit(nogil=True)
def alone(board: Array, size: int) -> Seat:
    """Return a seat for compiled code that runs a kernel by itself, on one block."""
    board[_SIZE] = board[_BLOCK] = size
    board[_MEMBERS], board[_DONE], board[_LINE] = 1, 0, 0
    return board, board[_JOB:], np.int64(0)  # type: ignore[return-value]


class _Team:
    """The helper threads of this process. One caller has them at a time; the others work alone."""

    def __init__(self) -> None:
        self.limit = self._allowed = 0
        self.disband()
        self.follow_limits()

    def disband(self) -> None:
        """Forget the helpers, as a forked child must: it has inherited none of them."""
        self._inboxes: list[SimpleQueue[tuple[Kernel, tuple[Any, ...]]]] = []
        self._native_ids: list[int] = []
        self._cores: set[int] = set()
        # The frame that has the team. A lock would stay taken if Ctrl-C came just after `acquire`.
        # Should two callers ever take it at once, their jobs merely queue.
        self._holder: FrameType | None = None
        self._bell = np.zeros(_LINE, np.int64)
        self._met: set[Kernel] = set()
        self.expect_solve()

    def expect_solve(self) -> None:
        """Read the limits before the next kernel that could use threads, and forget past waits."""
        self._due, self._brief_jobs = 0.0, 0
        self._last_seen: tuple[int, float, float] | None = None

    def follow_limits(self) -> None:
        """Take up any change in the number of threads allowed, or in the cores they may run on."""
        if (allowed := available_threads()) != self._allowed:
            self.limit = allowed if allowed == chosen_limit() else min(allowed, _MOST_MEMBERS)
            self._allowed = allowed
        if (cores := affinity()) != self._cores:  # Linux sets it for one thread at a time
            self._cores = cores
            for native_id in self._native_ids:
                with contextlib.suppress(OSError):
                    os.sched_setaffinity(native_id, cores)

    def run(self, kernel: Kernel, size: int, work: int, *args: Any, block: int = BLOCK) -> None:
        """Call ``kernel(seat, *args)`` on the blocks of ``range(size)``; it reads `work` values."""
        if (members := work // _WORK_PER_MEMBER) > 1:
            if time.monotonic() >= self._due:
                self._review()
            members = min(members, self.limit)
        if members < 2 or kernel not in self._met or self._holder is not None:
            board = np.zeros(2 * _LINE, np.int64)
            board[_SIZE], board[_BLOCK], board[_MEMBERS] = size, block, 1
            kernel((board, board[_JOB:], 0), *args)  # nobody listens to this bell
            self._met.add(kernel)  # compiled now, so no helper will have to wait for that
            return
        try:
            self._holder = sys._getframe()
            members = self._hire(members)
            self._brief_jobs -= 1
            spins = _SPINS if self._brief_jobs < 0 else _BRIEF_SPINS
            board = np.zeros(_LINE * (members + 1), np.int64)
            board[:_DONE] = size, block, members, self._bell[0] + 1, spins
            for member in range(1, members):
                self._inboxes[member - 1].put((kernel, ((board, self._bell, member), *args)))
            kernel((board, self._bell, 0), *args)
            while board[_DONE] * block < size:  # a helper lost its core in the middle of a block
                time.sleep(1e-5)
        finally:
            self._holder = None

    @contextlib.contextmanager
    def lend(self) -> Iterator[int]:
        """Keep every kernel to its caller's thread, and give the number of threads allowed."""
        self._review()
        if self._holder is not None:
            yield 1
            return
        borrower = sys._getframe(2)  # the frame of the `with` statement
        try:
            self._holder = borrower
            self._bell[0] += 1  # ends the helpers' wait
            yield self.limit
        finally:
            if self._holder is borrower:
                self._holder = None

    def _review(self) -> None:
        """Follow the limits, notice a caller that waits, and take the team back from the departed.

        A caller that had less than three quarters of a core has waited, for its operator, for a
        callback or for the core. Helpers that spun meanwhile would only have burnt theirs.
        """
        caller, now, used = threading.get_ident(), time.monotonic(), time.thread_time()
        if (seen := self._last_seen) and (
            caller != seen[0] or used - seen[2] < 0.75 * (now - seen[1])
        ):
            self._brief_jobs = _BRIEF_JOBS
        self._last_seen, self._due = (caller, now, used), now + _REVIEW
        self.follow_limits()
        if (holder := self._holder) and not _is_running(holder) and self._holder is holder:
            self._holder = None

    def rest(self) -> None:
        """Call the helpers out of their wait, so that none is in compiled code at exit."""
        if self._inboxes:
            self._bell[0] += 1
            time.sleep(0.002)

    def _hire(self, members: int) -> int:
        """Start the helpers that are missing, and return how many members there are."""
        while len(self._inboxes) < members - 1:
            inbox: SimpleQueue[tuple[Kernel, tuple[Any, ...]]] = SimpleQueue()
            helper = threading.Thread(target=_help, args=(inbox,), name="absiter", daemon=True)
            try:
                helper.start()
            except RuntimeError:  # the system allows no more threads
                self.limit = len(self._inboxes) + 1
                return self.limit
            self._inboxes.append(inbox)
            if helper.native_id:
                self._native_ids.append(helper.native_id)
        return members


def _is_running(wanted: FrameType) -> bool:
    """Tell whether a frame is on the stack of any thread."""
    frame: FrameType | None
    for frame in sys._current_frames().values():
        while frame is not None:
            if frame is wanted:
                return True
            frame = frame.f_back
    return False


def _help(inbox: SimpleQueue[tuple[Kernel, tuple[Any, ...]]]) -> None:
    while True:
        kernel, args = inbox.get()
        kernel(*args)
        del args  # or an idle helper would keep the caller's arrays alive


team = _Team()
atexit.register(team.rest)
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=team.disband)
