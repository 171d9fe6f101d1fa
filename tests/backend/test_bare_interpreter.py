"""Solves in an interpreter that has no standard error, or may not compile."""

import io
import os
import sys

import numpy as np
import pytest

import absiter


@pytest.mark.parametrize("tqdm", [True, False])
@pytest.mark.parametrize("closed", [True, False])
def test_progress_with_no_standard_error(tqdm, closed, monkeypatch, capsys):
    (stream := io.StringIO()).close()
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stderr", stream if closed else None)
        if not tqdm:
            patch.setitem(sys.modules, "tqdm.auto", None)
        result = absiter.solve(np.diag([1.0, 2, 4]), np.ones(3), progress=True)
    np.testing.assert_allclose(result.x, [1, 0.5, 0.25], rtol=1e-4)
    assert capsys.readouterr().out == ""


def test_threaded_sweeps_with_the_compiler_disabled(run_python):
    program = """
        import numpy as np, absiter
        A, x = absiter.gallery.poisson((4, 4)), np.arange(16.0)
        for method in ("gauss_seidel", "kaczmarz", "de_la_garza"):
            result = absiter.solve(A, A @ x, method=method, threaded=True, rtol=1e-8, maxiter=5000)
            print(abs(result.x - x).max() < 1e-5)
    """
    assert run_python(program, os.environ | {"NUMBA_DISABLE_JIT": "1"}).split() == ["True"] * 3
