"""Pickles and deep copies of the objects that hold factors."""

import copy
import pickle
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sp

from absiter import direct, kkt, matrix_equations

from problems import assert_close, normal, positive_definite


def pickled(value):
    stream = pickle.dumps(value)
    assert b"absiter._" not in stream
    assert not any(name + b"._" in stream for name in (b"direct", b"kkt", b"matrix_equations"))
    return pickle.loads(stream)


copiers = pytest.mark.parametrize("copier", [pickled, copy.deepcopy])


@copiers
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"method": "implicit_qr", "rcond": 0.5},
        {"method": "implicit_cholesky", "block_size": 2},
        {"method": "gilu", "H1": np.tri(6)},
    ],
)
def test_factorizations(copier, options):
    factors, b = direct.factor(positive_definite(0, 6), **options), normal(1, 6)
    x, other = factors.solve(b), copier(factors)
    assert repr(other) == repr(factors)
    assert_close(other.solve(b), x)
    assert_close(other.P, factors.P)


@copiers
@pytest.mark.parametrize("options", [{}, {"method": "implicit_lu", "primal": "A1", "dual": "B1"}])
def test_kt_solvers(copier, options):
    solver, problem = kkt.Solver(np.ones((2, 3)), **options), ([1.0, 2, 3], np.ones(3), [1, 1])
    before, after = solver.solve(*problem), copier(solver).solve(*problem)
    assert after.method == before.method
    assert_close(np.r_[after.p, after.z], np.r_[before.p, before.z])


@copiers
def test_sparse_constraints(copier):
    solver = copier(kkt.Solver(sp.eye_array(5000, 6000, format="csr")))
    assert_close(solver.solve(np.ones(6000), np.ones(6000), np.ones(5000)).p, np.ones(6000))


@copiers
def test_matrix_solutions(copier):
    solution, W = matrix_equations.solve([np.eye(2)], [2.0]), normal(0, (2, 2))
    assert_close(copier(solution).general(W), solution.general(W))


def test_the_first_format_still_opens():
    factors, solver, solution = pickle.loads(
        Path(__file__).with_name("format_1.pickle").read_bytes()
    )
    assert_close(factors.solve([2.0, 4]), np.ones(2))
    assert_close(solver.solve([1.0, 3], [0, 0], [4]).p, np.array([3.0, 1]))
    assert_close(solution.general(np.eye(2)), np.eye(2))


def test_a_later_format_is_refused():
    restore, (version, state) = direct.factor(np.eye(2)).__reduce__()
    with pytest.raises(ValueError, match="upgrade absiter"):
        restore(version + 1, state)
