"""Solves in an interpreter that has no standard error, or may not compile."""

import io
import os
import sys

import numpy as np
import pytest

import absiter


@pytest.mark.parametrize("closed", [True, False])
def test_progress_with_no_standard_error(closed, monkeypatch, capsys):
    (stream := io.StringIO()).close()
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stderr", stream if closed else None)
        result = absiter.solve(np.diag([1.0, 2, 4]), np.ones(3), progress=True)
    np.testing.assert_allclose(result.x, [1, 0.5, 0.25], rtol=1e-4)
    assert capsys.readouterr().out == ""


@pytest.mark.parametrize("error", [BrokenPipeError, ValueError])
@pytest.mark.parametrize("writes", [0, 1])
def test_progress_outlives_its_stream(error, writes, monkeypatch):
    class Failing(io.StringIO):
        def write(self, text):
            if self.tell() >= writes:
                raise error
            return super().write(text)

    monkeypatch.setattr(sys, "stderr", Failing())
    result = absiter.solve(np.diag([1.0, 2, 4]), np.ones(3), progress=True)
    np.testing.assert_allclose(result.x, [1, 0.5, 0.25], rtol=1e-4)


def test_progress_leaves_no_thread_and_no_start_method(run_python):
    program = """
        import multiprocessing, threading
        import numpy as np, absiter
        absiter.solve(np.diag([1.0, 2, 4]), np.ones(3), progress=True)
        print(threading.active_count(), multiprocessing.get_start_method(allow_none=True))
    """
    assert run_python(program) == "1 None"


def test_threaded_sweeps_with_the_compiler_disabled(run_python):
    program = """
        import numpy as np, absiter
        A, x = absiter.gallery.poisson((4, 4)), np.arange(16.0)
        for method in ("gauss_seidel", "kaczmarz", "de_la_garza"):
            result = absiter.solve(A, A @ x, method=method, threaded=True, rtol=1e-8, maxiter=5000)
            print(abs(result.x - x).max() < 1e-5)
    """
    assert run_python(program, os.environ | {"NUMBA_DISABLE_JIT": "1"}).split() == ["True"] * 3
