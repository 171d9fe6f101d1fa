"""Limits on threads are followed whenever they are set, and no interruption costs the threads."""

import math
import os
import sys
import time

import numpy as np
import pytest
import threadpoolctl
from scipy.sparse.linalg import LinearOperator

import absiter
from absiter._backend import available_threads, thread_pool
from absiter._backend.process import cgroups, threads
from absiter._backend.thread_pool import pool
from absiter._operators.memory import available_memory

A = absiter.gallery.poisson((45, 45, 45))
b = np.ones(A.shape[0])
two_cores = pytest.mark.skipif(available_threads() < 2, reason="needs two cores")


@pytest.fixture(autouse=True)
def limits_as_they_were():
    yield
    cgroups._limits.cache_clear()
    pool.follow_limits()


def shared_jobs():
    """Solve, and count the kernels that were handed to other threads."""
    before = pool._started[0]
    absiter.cg(A, b, maxiter=3)
    return pool._started[0] - before


@pytest.fixture
def after_a_first_solve():
    shared_jobs()
    assert shared_jobs()


@two_cores
@pytest.mark.parametrize("name", ["ABSITER", "NUMBA", "OMP"])
def test_a_variable_set_after_the_first_solve(name, after_a_first_solve, monkeypatch):
    with monkeypatch.context() as patch:
        for variable in threads._VARIABLES:
            patch.delenv(variable, raising=False)
        patch.setenv(f"{name}_NUM_THREADS", "1")
        assert available_threads() == 1 and not shared_jobs()
    assert shared_jobs()


@two_cores
def test_threadpoolctl_after_the_first_solve(monkeypatch):
    if not threadpoolctl.threadpool_info():
        pytest.skip("threadpoolctl does not know this BLAS")
    monkeypatch.setattr(threads, "_POOLS_AT_IMPORT", {None})  # as if no variable had been set
    with threadpoolctl.threadpool_limits(os.cpu_count()):
        shared_jobs()
        assert shared_jobs()
        with threadpoolctl.threadpool_limits(1):
            assert not shared_jobs()
        assert shared_jobs()


@two_cores
@pytest.mark.skipif(not threads.affinity(), reason="needs affinity")
def test_affinity_set_after_the_first_solve(after_a_first_solve, monkeypatch):
    monkeypatch.delenv("ABSITER_NUM_THREADS", raising=False)
    cores = os.sched_getaffinity(0)
    try:
        os.sched_setaffinity(0, {min(cores)})
        assert not shared_jobs()
        assert os.sched_getaffinity(pool._native_ids[0]) == {min(cores)}
    finally:
        os.sched_setaffinity(0, cores)
    assert shared_jobs()


V1 = {"cpu.cfs_quota_us": "50000", "cpu.cfs_period_us": "100000", "memory.limit_in_bytes": "4096"}
V2 = {"cpu.max": "50000 100000", "memory.max": "4096"}
FREE = {"cpu.max": "max 100000", "memory.max": "max", "cpu.cfs_quota_us": "-1"}


@pytest.mark.parametrize("root, limited", [("/", "pod"), ("/", "pod/job"), ("/pod/job", ".")])
@pytest.mark.parametrize(
    "group, kind, files",
    [("3:cpu,memory", "cgroup none rw,cpu,memory", V1), ("0:", "cgroup2 none rw", V2)],
)
def test_a_container(group, kind, files, root, limited, tmp_path, monkeypatch):
    def write(folder, contents):
        folder.mkdir(parents=True, exist_ok=True)
        for name, text in contents.items():
            (folder / name).write_text(text + "\n")
        cgroups._limits.cache_clear()

    monkeypatch.delenv("ABSITER_NUM_THREADS", raising=False)
    monkeypatch.setattr(cgroups, "_PROCESS", tmp_path)
    point = tmp_path / "control groups"
    mount = f"30 20 0:9 {root} {str(point).replace(' ', chr(92) + '040')} rw shared:4 - {kind}"
    write(tmp_path, {"cgroup": f"{group}:/pod/job", "mountinfo": mount})
    write(point / "pod/job", FREE)
    assert cgroups.limits() == (math.inf, math.inf)
    write(point / limited, {"cpu.max": ""} | files)
    assert cgroups.limits() == (0.5, 4096)
    assert (available_threads(), available_memory()) == (1, 4096)


def test_no_thread_spins_while_an_operator_waits(monkeypatch):
    monkeypatch.setenv("ABSITER_NUM_THREADS", "2")
    shared_jobs()
    before, given = pool._started[0], []

    class Queue:
        def put(self, job):
            given.append(job[1][0][0][thread_pool._SPIN_LIMIT])

    def matvec(x):
        time.sleep(0.02)
        return A @ x

    monkeypatch.setattr(pool, "_queues", [Queue()])
    absiter.cg(LinearOperator(A.shape, matvec, dtype=float), b, maxiter=10)
    assert pool._started[0] - before == len(given) > 20
    assert set(given[-20:]) == {thread_pool._BRIEF_SPINS}


@pytest.mark.parametrize("taking", ["run", "reserve"])
def test_ctrl_c_at_any_instruction_while_the_pool_is_taken(taking, monkeypatch):
    monkeypatch.setenv("ABSITER_NUM_THREADS", "2")
    shared_jobs()

    def take():
        if taking == "run":
            return pool.run(kernel, 0, 10**6)
        with pool.reserve():
            pass

    def kernel(task):
        pass

    def interrupt(frame, event, argument):
        nonlocal left
        if frame.f_code.co_name not in ("run", "reserve", "take", "__enter__", "__exit__"):
            return None
        frame.f_trace_opcodes, left = True, left - 1
        if left < 0:
            raise KeyboardInterrupt
        return interrupt

    take()
    errors, tracer = [], sys.gettrace()
    for steps in range(1000):
        left = steps
        sys.settrace(interrupt)
        try:
            take()
            break
        except KeyboardInterrupt as error:
            errors.append(error)  # kept with its frames, as an interactive session keeps it
        finally:
            sys.settrace(tracer)
        with pool.reserve() as count:
            assert count == 2
    assert 20 < len(errors) < 1000 and shared_jobs()


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.parametrize(
    "moment",
    ["'numba' in sys.modules", "compiling()"],
    ids=["imports numba", "compiles"],
)
def test_fork_while_another_thread(moment, run_python, tmp_path):
    program = f"""
        import os, signal, sys, threading, time
        import numpy as np, absiter

        def solve():
            return absiter.cg(absiter.gallery.poisson((100, 100)), np.ones(10_000)).converged

        def compiling():
            frame = sys._current_frames()[thread.ident]
            while frame and frame.f_code.co_name != "compile_extra":
                frame = frame.f_back
            return frame

        thread = threading.Thread(target=solve)
        thread.start()
        while not {moment}:
            time.sleep(0.001)
        if not os.fork():
            signal.alarm(120)
            os._exit(not solve())
        print(os.wait()[1])
    """
    cache = {"NUMBA_CACHE_DIR": str(tmp_path)} if moment == "compiling()" else {}
    assert run_python(program, os.environ | cache) == "0"
