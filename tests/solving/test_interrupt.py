"""Ctrl-C ends a long solve, and leaves the process and a Solver usable."""

import signal
import subprocess
import sys
import textwrap

import numpy as np
import pytest

import absiter

PRELUDE = """
import signal, sys, threading
import numpy as np, absiter
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job starts without it
"""
CHECK = """
assert "absiter-bar" not in [thread.name for thread in threading.enumerate()]
print("usable")
"""
posix = pytest.mark.skipif(sys.platform == "win32", reason="it sends SIGINT")


def interrupt(program, cue):
    """Send a program SIGINT once it has shown the cue after "armed", and return its output."""
    command = [sys.executable, "-c", PRELUDE + textwrap.dedent(program) + CHECK]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as child:
        try:
            shown = b""
            while cue.encode() not in shown.partition(b"armed")[2]:
                more = child.stderr.read1()
                assert more, shown.decode()
                shown += more
            child.send_signal(signal.SIGINT)
            out, errors = child.communicate(timeout=120)
        finally:
            child.kill()
    assert child.returncode == 0, errors.decode()
    return out.decode().split()


@posix
@pytest.mark.parametrize(("method", "n"), [("cg", 300_000), ("gauss_seidel", 20_000)])
def test_sigint_during_the_steps(method, n):
    program = f"""
        A, b = absiter.gallery.poisson({n}), np.ones({n})
        solver = absiter.Solver(A, method={method!r})
        expected = solver.solve(b, maxiter=3).x
        try:
            print("armed", file=sys.stderr, flush=True)
            solver.solve(b, maxiter=10**9, progress=True)
        except KeyboardInterrupt:
            print("interrupted")
        np.testing.assert_allclose(solver.solve(b, maxiter=3).x, expected, rtol=1e-6)
    """
    assert interrupt(program, "iteration") == ["interrupted", "usable"]


@posix
@pytest.mark.parametrize(
    ("options", "cue"),
    [
        ("method='cg', maxiter=1, fallback=True", "factoring by"),
        ("method='gmres', M='lu'", "building lu"),
        ("method='gmres', M='ilut'", "building ilut"),
        ("method='cg', M='amg'", "building amg"),
    ],
)
def test_sigint_during_a_set_up(options, cue):
    program = f"""
        A, x = absiter.gallery.poisson((30, 30)), np.arange(900.0)
        solver = absiter.Solver(A, rtol=1e-12, progress=True, {options})
        solver.solve(A @ x)
        try:
            print("armed", file=sys.stderr, flush=True)
            while True:
                solver.update(A)
                solver.solve(A @ x)
        except KeyboardInterrupt:
            print("interrupted")
        np.testing.assert_allclose(solver.solve(A @ x).x, x, atol=1e-5)
    """
    assert interrupt(program, cue) == ["interrupted", "usable"]


@pytest.mark.parametrize("method", ["auto", "gcrotmk", "lgmres", "gmres", "bicgstab", "lsmr"])
def test_an_interrupt_at_any_call_leaves_a_solver_usable(method):
    A, x = absiter.gallery.convection_diffusion((7, 7)), np.arange(49.0)
    b, solver = A @ x, absiter.Solver(A, method=method, rtol=1e-11)
    solver.solve(b)
    left, interrupted = 0, 0

    def trace(frame, event, argument):
        nonlocal left
        if "_methods" in frame.f_code.co_filename and (left := left - 1) == 0:
            raise KeyboardInterrupt

    for calls in range(1, 200, 9):
        left, before = calls, sys.gettrace()
        sys.settrace(trace)
        try:
            solver.update(A)
            solver.solve(b[::-1])
        except KeyboardInterrupt:
            interrupted += 1
        finally:
            sys.settrace(before)
        np.testing.assert_allclose(solver.solve(b).x, x, atol=1e-6)
    assert interrupted
