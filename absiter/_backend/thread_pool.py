"""A thread pool that shares out the blocks of a kernel.

The kernels are serial and release the GIL; each thread calls the same one and takes blocks until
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
from .compiling import Kernel, fetch_add, load, yield_core
from .process.threads import affinity, available_threads, chosen_limit, spinners

BLOCK = 2048  # entries: two blocks of doubles stay in the level-1 cache
_WORK_PER_THREAD = 130_000  # entries read; a thread with less to do costs more than it saves
# The work of any simple vector kernel, in passes. Were some of them threaded and some not, the
# vectors would keep moving from one cache to another.
PASSES = 3
_MOST_THREADS = 16  # the kernels are bound by memory traffic long before this
_SPINS = 150_000  # about 40 ms; a worker that sleeps is apt to wake on the caller's own core
_BRIEF_SPINS = 300  # enough to bridge the Python between two kernels
_BRIEF_JOBS = 64  # for so many jobs after the caller was seen to wait: more than an iteration has
_POLL_INTERVAL = 0.005  # seconds between two checks of the limits and of the caller

# A job is one call of a kernel, held in an integer array with these fields. Each thread's count of
# blocks taken follows, on a cache line of its own.
_SIZE, _BLOCK, _THREADS, _NUMBER, _SPIN_LIMIT, _DONE = range(6)
_LINE = 8

FORWARD, BACKWARD = np.False_, np.True_

# One thread's part in a job: the job, the pool's count of jobs started, and the thread's number.
# Thread 0 is the caller, and the others are workers.
Task = tuple[Array, Array, int]


@numba.njit(nogil=True, error_model="numpy")
def blocks(task: Task, backward: np.bool_) -> Iterator[tuple[int, Any, Any]]:
    """Yield (number, start, stop) for each block that this thread takes.

    A thread starts on its own range, which is in its cache from the last kernel, and then steals
    work from the others. Going `backward` meets first what a forward kernel has left in the cache.
    The bounds are unsigned, which spares every index a test for negative values.
    """
    job, started, thread = task
    size, length, threads = job[_SIZE], job[_BLOCK], job[_THREADS]
    count = (size + length - 1) // length
    if thread == 0:
        fetch_add(started, 0, 1)
    done = 0
    for turn in range(threads):
        owner = (thread + turn) % threads
        first, last = count * owner // threads, count * (owner + 1) // threads
        while True:
            block = first + fetch_add(job, _LINE * (owner + 1), 1)
            if block >= last:
                break
            block = first + last - 1 - block if backward else block
            start = block * length
            stop = start + length if block < count - 1 else size
            yield block, np.uint64(start), np.uint64(stop)
            done += 1
    fetch_add(job, _DONE, done)
    # The caller waits for the last block. A worker waits for the next job to start, and so asks for
    # the GIL just when the caller has let go of it.
    for _ in range(_SPINS if thread == 0 else job[_SPIN_LIMIT]):
        if load(job, _DONE) == count if thread == 0 else load(started, 0) > job[_NUMBER]:
            break
        yield_core()


@numba.njit(nogil=True)
def serial_task(job: Array, size: int) -> Task:
    """Return a task for compiled code that runs a kernel by itself, on one block."""
    job[_SIZE] = job[_BLOCK] = size
    job[_THREADS], job[_DONE], job[_LINE] = 1, 0, 0
    return job, job[_NUMBER:], np.int64(0)  # type: ignore[return-value]


class _ThreadPool:
    """The workers of this process. One caller has them at a time; the others run serially."""

    def __init__(self) -> None:
        self.limit = self._allowed = 0
        self.reset()
        self.follow_limits()

    def reset(self) -> None:
        """Forget the workers, as a forked child must: it has inherited none of them."""
        self._queues: list[SimpleQueue[tuple[Kernel, tuple[Any, ...]]]] = []
        self._native_ids: list[int] = []
        self._cores: set[int] = set()
        # The frame that has the pool. A lock would stay taken if Ctrl-C came just after `acquire`.
        # Should two callers ever take it at once, their jobs merely queue.
        self._holder: FrameType | None = None
        self._started = np.zeros(_LINE, np.int64)
        self._compiled: set[Kernel] = set()
        self.expect_solve()

    def expect_solve(self) -> None:
        """Read the limits before the next kernel that could use threads, and forget past waits."""
        self._due, self._brief_jobs = 0.0, 0
        self._last_seen: tuple[int, float, float] | None = None

    def follow_limits(self) -> None:
        """Take up any change in the number of threads allowed, or in the cores they may run on."""
        if (allowed := available_threads()) != self._allowed:
            self.limit = allowed if allowed == chosen_limit() else min(allowed, _MOST_THREADS)
            self._allowed = allowed
        if (cores := affinity()) != self._cores:  # Linux sets it for one thread at a time
            self._cores = cores
            for native_id in self._native_ids:
                with contextlib.suppress(OSError):
                    os.sched_setaffinity(native_id, cores)

    def run(self, kernel: Kernel, size: int, work: int, *args: Any, block: int = BLOCK) -> None:
        """Call ``kernel(task, *args)`` on the blocks of ``range(size)``; it reads `work` values."""
        if (threads := work // _WORK_PER_THREAD) > 1:
            if time.monotonic() >= self._due:
                self._poll()
            threads = min(threads, self.limit)
        if threads > 1 and kernel not in self._compiled:
            self.run(kernel, 0, 0, *args, block=block)  # no blocks: this only compiles it
        if threads < 2 or self._holder is not None:
            job = np.zeros(2 * _LINE, np.int64)
            job[_SIZE], job[_BLOCK], job[_THREADS] = size, block, 1
            kernel((job, job[_NUMBER:], 0), *args)  # no worker reads this counter
            self._compiled.add(kernel)  # compiled now, so no worker will have to wait for that
            return
        try:
            self._holder = sys._getframe()
            threads = self._start_workers(threads)
            self._brief_jobs -= 1
            spins = _SPINS if self._brief_jobs < 0 else _BRIEF_SPINS
            job = np.zeros(_LINE * (threads + 1), np.int64)
            job[:_DONE] = size, block, threads, self._started[0] + 1, spins
            for thread in range(1, threads):
                self._queues[thread - 1].put((kernel, ((job, self._started, thread), *args)))
            kernel((job, self._started, 0), *args)
            while job[_DONE] * block < size:  # a worker lost its core in the middle of a block
                time.sleep(1e-5)
        finally:
            self._holder = None

    @contextlib.contextmanager
    def reserve(self) -> Iterator[int]:
        """Keep every kernel to its caller's thread, and give the number of threads allowed."""
        self._poll()
        if self._holder is not None:
            yield 1
            return
        holder = sys._getframe(2)  # the frame of the `with` statement
        try:
            self._holder = holder
            self.rest()
            yield self.limit
        finally:
            if self._holder is holder:
                self._holder = None

    def _poll(self) -> None:
        """Follow the limits, notice a caller that waits, and free the pool if its holder has ended.

        A caller that had less than three quarters of a core has waited, for its operator, for a
        callback or for the core. Helpers that spun meanwhile would only have burnt theirs.
        """
        caller, now, used = threading.get_ident(), time.monotonic(), time.thread_time()
        if (seen := self._last_seen) and (
            caller != seen[0] or used - seen[2] < 0.75 * (now - seen[1])
        ):
            self._brief_jobs = _BRIEF_JOBS
        self._last_seen, self._due = (caller, now, used), now + _POLL_INTERVAL
        self.follow_limits()
        if (holder := self._holder) and not _is_running(holder) and self._holder is holder:
            self._holder = None

    def rest(self) -> None:
        """End the workers' spin-wait."""
        self._started[0] += 1

    def stop_spinning(self) -> None:
        """Wait for that too, so that no worker is in compiled code at exit."""
        if self._queues:
            self.rest()
            time.sleep(0.002)

    def _start_workers(self, threads: int) -> int:
        """Start the workers that are missing, and return the number of threads, with the caller."""
        while len(self._queues) < threads - 1:
            queue: SimpleQueue[tuple[Kernel, tuple[Any, ...]]] = SimpleQueue()
            worker = threading.Thread(target=_work, args=(queue,), name="absiter", daemon=True)
            try:
                worker.start()
            except RuntimeError:  # the system allows no more threads
                self.limit = len(self._queues) + 1
                return self.limit
            self._queues.append(queue)
            if worker.native_id:
                self._native_ids.append(worker.native_id)
        return threads


def _is_running(wanted: FrameType) -> bool:
    """Tell whether a frame is on the stack of any thread."""
    frame: FrameType | None
    for frame in sys._current_frames().values():
        while frame is not None:
            if frame is wanted:
                return True
            frame = frame.f_back
    return False


def _work(queue: SimpleQueue[tuple[Kernel, tuple[Any, ...]]]) -> None:
    while True:
        kernel, args = queue.get()
        kernel(*args)
        del args  # or an idle worker would keep the caller's arrays alive


pool = _ThreadPool()
spinners.append(pool.rest)
atexit.register(pool.stop_spinning)
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=pool.reset)
