"""A child that is forked while another thread holds one of our locks does not wait for it."""

import os
import signal
import threading
import warnings

import numpy as np
import pytest
from scipy.sparse.linalg import LinearOperator

import absiter
from absiter._backend.process.locks import ForkSafeLock

pytestmark = pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")

A = absiter.gallery.poisson((6, 6))
x = np.arange(1.0, 37)


def holds_in_a_child(check):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)  # of forking with threads
        child = os.fork()
    if not child:
        signal.signal(signal.SIGALRM, signal.SIG_DFL)
        signal.alarm(10)
        try:
            os._exit(not check())
        finally:
            os._exit(2)
    return os.waitpid(child, 0)[1] == 0


def holds_while_a_thread_pauses(work, check):
    """Fork when `work` has called the function that it is given."""
    paused, resume = threading.Event(), threading.Event()

    def pause(*_):
        if threading.current_thread() is thread:
            paused.set()
            resume.wait()

    thread = threading.Thread(target=work, args=(pause,))
    thread.start()
    try:
        assert paused.wait(30)
        return holds_in_a_child(check)
    finally:
        resume.set()
        thread.join()


@pytest.mark.parametrize("method", ["auto", "gcrotmk"])
@pytest.mark.parametrize("call", ["solve", "update", "rmatvec"])
def test_a_solver_in_use(call, method):
    hooks = []

    def multiply(v):
        for hook in hooks:
            hook()
        return A @ v

    operator = LinearOperator(A.shape, multiply, multiply, dtype=float)
    solver = absiter.Solver(operator, method=method, M="jacobi", rtol=1e-12)

    def work(pause):
        hooks.append(pause)
        getattr(solver, call)(operator if call == "update" else np.ones(36))

    def check():
        both = [solver.matvec(A @ x), solver.rmatvec(A @ x)]
        solver.update(2 * A)
        return np.allclose([*both, 2 * solver.matvec(A @ x)], x)

    assert holds_while_a_thread_pauses(work, check)
    assert np.allclose(solver.matvec(A @ x), x)


def test_the_thread_that_forks_keeps_its_lock():
    lock = ForkSafeLock()
    with lock.held:
        before = lock.held
        assert holds_in_a_child(lambda: lock.held is before and not lock.abandoned)


def test_a_progress_bar_while_tqdm_is_writing():
    from tqdm.std import TqdmDefaultWriteLock

    def work(pause):
        with TqdmDefaultWriteLock.th_lock:
            pause()

    assert holds_while_a_thread_pauses(
        work, lambda: np.allclose(absiter.solve(A, A @ x, progress=True).x, x)
    )


def test_the_patch_while_it_is_being_applied(monkeypatch):
    def work(pause):
        monkeypatch.setattr("absiter.linalg._patch.switch.install", pause)
        with absiter.patch_scipy():
            pass

    def check():
        with absiter.patch_scipy():
            return True

    assert holds_while_a_thread_pauses(work, check)
