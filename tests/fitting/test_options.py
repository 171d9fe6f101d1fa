"""What is refused, what is left alone, and what is pickled."""

import pickle
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sp

import absiter

from fits import assert_fits

A = np.array([[2.0, -1, -1], [-1, 3, -2], [-1, -2, 3]])
b = np.array([4.0, -1, -2])
FIT = {"damp": np.array([1.0, 2, 3]), "weights": np.array([3.0, 2, 1]), "bounds": (0, np.inf)}


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"weights": [1, -1, 1]}, "weights must not be negative"),
        ({"weights": [1, np.nan, 1]}, "weights must be finite"),
        ({"weights": [1, 1]}, "weights has shape"),
        ({"weights": 1j}, "weights must be real"),
        ({"damp": -1}, "damp must not be negative"),
        ({"damp": np.inf}, "damp must be finite"),
        ({"damp": np.ones((3, 1))}, "damp has shape"),
        ({"damp": "much"}, "damp must be real"),
        ({"bounds": (1, 0)}, "bounds leave no value"),
        ({"bounds": (np.nan, 0)}, "bounds leave no value"),
        ({"bounds": 0}, "bounds must be a pair"),
        ({"bounds": ([0, 0], 1)}, "each side of bounds"),
        ({"bounds": (0, 1), "M": np.eye(3)}, "with bounds, M must be a name"),
        ({"nullspace": "rigid"}, "nullspace must be 'constant'"),
        ({"nullspace": np.ones(2)}, "nullspace"),
        ({"nullspace": np.ones((3, 2))}, "nullspace must have .* independent"),
        ({"nullspace": "constant", "damp": 1}, "nullspace cannot be combined with damp"),
        ({"nullspace": "constant", "bounds": (0, 1)}, "nullspace cannot be combined with bounds"),
        ({"method": "cg", "damp": 1}, "no option 'damp'. Use method='auto', or .*'lsmr'"),
        ({"method": "lsmr", "weights": 1}, "no option 'weights'. Use method='auto'"),
        ({"method": "lsmr", "bounds": (0, 1)}, "'bounds'. Use method='auto', or .*'kaczmarz'"),
        ({"method": "cg", "nullspace": "constant"}, "no option 'nullspace'. Use method='auto'"),
    ],
)
def test_errors_name_the_argument(options, words):
    with pytest.raises((TypeError, ValueError), match=words):
        absiter.solve(A, b, **options)
    with pytest.raises((TypeError, ValueError), match=words):
        absiter.Solver(A, **options)


def test_what_a_solve_refuses():
    with pytest.raises(TypeError, match="bounds need a real system"):
        absiter.Solver(A, bounds=(0, 1)).solve(1j * b)
    with pytest.raises(TypeError, match="Use method='auto'"):
        absiter.Solver(A, method="cg").solve(b, damp=1)
    with pytest.raises(ValueError, match="nullspace cannot be combined with damp"):
        absiter.Solver(A, nullspace="constant").solve(b, damp=1)
    for name, value in FIT.items():
        with pytest.raises(ValueError, match="trans='T' cannot be combined"):
            absiter.Solver(A, **{name: value}).solve(b, trans="T")


@pytest.mark.parametrize("form", [np.array, sp.csr_array])
def test_the_callers_arrays_are_not_written(form):
    G, c, x0, ones = form(A), b.copy(), -np.ones(3), np.ones(3)
    for array in G.data if sp.issparse(G) else G, c, x0, ones:
        array.flags.writeable = False
    for name in "damp", "weights", "bounds", "nullspace":
        options = {name: (x0, ones) if name == "bounds" else ones}
        absiter.solve(G, c, x0, **options)
        absiter.Solver(G, **options).solve(c, x0)


def test_a_solver_keeps_its_own_options():
    weights = FIT["weights"].copy()
    solver = absiter.Solver(A, **FIT | {"weights": weights})
    weights[0] = 100
    solver.update(2 * A)
    assert_fits(solver.solve(b), 2 * A, b, **FIT)


def samples():
    """These are what version_2.pickle holds."""
    solvers = absiter.Solver(A, **FIT), absiter.Solver(sp.csr_array(A), nullspace="constant")
    return solvers, [solver.solve(b) for solver in solvers]


@pytest.mark.parametrize("stored", [False, True])
def test_pickles(stored):
    path = Path(__file__).with_name("version_2.pickle")
    stream = path.read_bytes() if stored else pickle.dumps(samples())
    assert b"_fitting" not in stream
    (fit, pinned), (bounded, projected) = pickle.loads(stream)
    assert_fits(fit.solve(b), A, b, **FIT)
    np.testing.assert_allclose(pinned.solve(b).x, np.linalg.pinv(A) @ b)
    assert (bounded.active_bounds.tolist(), bounded.removed_norm) == ([0, 0, -1], None)
    assert projected.removed_norm == pytest.approx(3**-0.5)


def test_only_a_fit_needs_the_second_format():
    assert [absiter.Solver(A, **each).__reduce__()[2]["version"] for each in ({}, FIT)] == [1, 2]


def test_a_result_from_before_the_new_attributes():
    result = pickle.loads((Path(__file__).parents[1] / "driver" / "result.pickle").read_bytes())
    assert result.active_bounds is result.removed_norm is None
