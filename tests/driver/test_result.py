"""Result, callbacks, the progress bar and several right-hand sides."""

import copy
import pickle
from pathlib import Path

import numpy as np
import pytest

import absiter
from absiter import Status

from problems import METHODS, Counted, P, W, assert_close, normal

b = normal(0, 50)


@pytest.mark.parametrize("method", METHODS)
def test_the_attributes_tell_the_truth(method):
    A, seen = Counted(W()), []
    result = absiter.solve(A, b, method=method, callback=seen.append)
    x, info = result
    assert x is result.x is result[0]
    assert (info, result.converged, result.method, len(result)) == (0, True, method, 2)
    assert result.matvecs == A.products == result.attempts[0].matvecs
    assert result.iterations == len(seen) == len(result.residuals) - 1
    true_norms = [np.linalg.norm(b - W() @ x) for x in [0 * b, *seen]]
    np.testing.assert_allclose(result.residuals, true_norms, rtol=1e-5)
    assert result.residual_norm == result.residuals[-1] <= 1e-8 * np.linalg.norm(b)
    np.testing.assert_array_equal(seen[-1], x)


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda r: pickle.loads(pickle.dumps(r))])
def test_a_result_pickles(duplicate):
    result = absiter.solve(W(), np.c_[b, 2 * b], maxiter=3, fallback=False)
    twin = duplicate(result)
    assert repr(twin) == repr(result)
    assert twin.status is Status.ITERATION_LIMIT
    np.testing.assert_array_equal(twin.columns[1].x, result.x[:, 1])


def test_the_repr_is_one_screen():
    lines = repr(absiter.solve(P(60), np.ones(3600), method="cg", maxiter=5)).splitlines()
    assert len(lines) <= 12
    assert max(map(len, lines)) <= 100
    assert "iteration limit" in lines[0]


@pytest.mark.parametrize("method", METHODS)
def test_observing_changes_nothing(method, capsys):
    M = np.diag(np.linspace(1, 2, 50))
    plain = absiter.solve(W(), b, method=method, M=M)
    observed = absiter.solve(
        W(), b, method=method, M=M, callback=lambda x: x.fill(9), progress=True
    )
    np.testing.assert_array_equal(observed.x, plain.x)
    assert observed.matvecs == plain.matvecs
    output = capsys.readouterr()
    assert output.out == ""
    assert "100%" in output.err


@pytest.mark.parametrize("method", ["auto", *METHODS])
def test_stop_iteration(method):
    states = []

    def observe(*, intermediate_result):
        states.append(intermediate_result)
        if intermediate_result.iteration == 3:
            raise StopIteration

    result = absiter.solve(W(), 1e150 * b, method=method, M="none", callback=observe)
    assert (result.status, result.info, result.iterations) == (Status.STOPPED_BY_CALLBACK, 3, 3)
    np.testing.assert_array_equal(result.x, states[-1].x)
    assert states[-1].residual_norm == pytest.approx(result.residual_norm)


def test_a_callbacks_error_is_the_callers():
    with pytest.raises(ZeroDivisionError):
        absiter.solve(W(), b, callback=lambda x: 1 / 0)


@pytest.mark.parametrize("method", ["auto", *METHODS])
@pytest.mark.parametrize("k", [0, 1, 3])
def test_several_right_hand_sides(method, k):
    B = normal(0, (50, k)) * [1, 0, 1e170][:k]
    A = Counted(W())
    result = absiter.solve(A, B, method=method)
    assert (result.x.shape, result.residual_norm.shape, result.info) == ((50, k), (k,), 0)
    assert result.residuals.shape == (result.iterations + 1, k)
    assert k == 0 or result.matvecs == A.products
    for j, column in enumerate(result.columns):
        assert column.converged
        assert_close(result.x[:, j], np.linalg.solve(W().toarray(), B[:, j]), 1e-7)


def test_one_failed_column_fails_the_whole():
    result = absiter.solve(W(), np.c_[0 * b, b], x0=np.ones(50), method="cg", maxiter=2)
    assert [column.status for column in result.columns] == [
        Status.CONVERGED,
        Status.ITERATION_LIMIT,
    ]
    assert (result.status, result.info) == (Status.ITERATION_LIMIT, 2)
    assert "Column 1" in result.message


def test_a_stored_result_opens():
    """The file holds a pickled failure with two columns, as the first release wrote it."""
    result = pickle.loads(Path(__file__).with_name("result.pickle").read_bytes())
    assert result.error_estimate is result.columns[0].error_estimate is None
    assert (result.status, result.info, result.method) == (Status.ITERATION_LIMIT, 1, "cg")
    assert_close(result.columns[1].x, [0.4, 0.4])
    assert result.attempts[0].label == "cg(2)"
    assert "iteration limit" in repr(result)
