"""What the bar shows before, between and after the steps."""

import io
import sys
import threading

import numpy as np
import pytest
from scipy.sparse.linalg import LinearOperator

import absiter
from absiter._operators.phases import listening, phase

A = absiter.gallery.poisson((6, 6))
b = A @ np.arange(36.0)


def test_phases_nest_and_end_with_an_error():
    seen = []
    with listening(seen.append), pytest.raises(KeyError), phase("a"), phase("b"):
        raise KeyError
    with phase("unheard"):
        assert seen == [("a",), ("a", "b"), ("a",), ()]


@pytest.mark.parametrize("M", ["jacobi", "ilu0", "amg", "lu"])
def test_a_named_preconditioner_is_shown_before_the_steps(M, capsys):
    absiter.solve(A, b, method="gmres", M=M, progress=True)
    shown = capsys.readouterr().err
    assert shown.index("setting up") < shown.index(f"building {M}") < shown.index("iteration")
    assert shown.count("\n") == 1
    assert "building" not in shown.split("\r")[-1]


def test_a_solver_shows_its_set_up(capsys):
    solver = absiter.Solver(A, M="jacobi", progress=True)
    assert "building jacobi" in capsys.readouterr().err
    solver.update(2 * A)
    assert "building jacobi" in capsys.readouterr().err
    solver.solve(b, progress=False)
    assert capsys.readouterr().err == ""


def test_the_dense_fallback_is_shown(capsys):
    result = absiter.solve(A, b, method="cg", maxiter=1, fallback=True, progress=True)
    np.testing.assert_allclose(result.x, np.arange(36.0), atol=1e-10)
    assert "dense fallback: factoring by implicit_lx" in capsys.readouterr().err


def test_all_columns_share_one_bar(capsys):
    absiter.solve(A, np.c_[b, b + 1, b - 1], progress=True)
    shown = capsys.readouterr().err
    assert shown.count("\n") == 1
    assert "100%" in shown.split("\r")[-1]
    assert "column 3 of 3" in shown.split("\r")[-1]


def test_the_bar_is_redrawn_while_the_caller_is_busy(monkeypatch):
    redrawn = threading.Event()

    class Screen(io.StringIO):
        def write(self, text):
            if threading.current_thread().name == "absiter-bar":
                redrawn.set()
            return super().write(text)

    def product(x):
        assert redrawn.wait(60)
        return A @ x

    monkeypatch.setattr(sys, "stderr", Screen())
    operator = LinearOperator(A.shape, product, dtype=float)
    assert absiter.solve(operator, b, method="cg", progress=True).converged


def test_an_error_closes_the_bar(capsys):
    with pytest.raises(ValueError, match="nonesuch"):
        absiter.solve(A, b, M="nonesuch", progress=True)
    assert "absiter-bar" not in [thread.name for thread in threading.enumerate()]
    assert "100%" not in capsys.readouterr().err
