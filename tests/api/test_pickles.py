"""Pickles and deep copies of solvers, preconditioners and row sources."""

import copy
import functools
import pickle
from pathlib import Path

import numpy as np
import pyamg
import pytest
import scipy.sparse as sp

import absiter
from absiter import precond

from problems import P, assert_close, normal, suited

SAMPLES = Path(__file__).with_name("pickles")
DENSE = np.array([[9.0, 1, 2], [3, 8, 0], [4, 0, 7]])
OPTIONS = {
    "amg": {"B": np.linspace(1, 2, 400), "theta": 0.1},
    "block_jacobi": {"block_size": 5},
    "ic0": {"shift": 0.3},
    "ilut": {"drop_tol": 0.1, "fill_factor": 2},
    "kaczmarz": {"sweeps": 2, "omega": 1.3},
    "lu": {"regularization": 0.1},
    "nystrom": {"max_rank": 2},
    "saddle_point": {"form": "triangular", "leading": "lu"},
    "sketch": {"size": 400},
    "ssor": {"omega": 1.5},
}


def through_pickle(value):
    stream = pickle.dumps(value)
    assert b"absiter._" not in stream
    assert b"absiter.precond._" not in stream
    return pickle.loads(stream)


@pytest.fixture(params=[through_pickle, copy.deepcopy])
def duplicate(request):
    return request.param


def assert_same_operator(twin, M):
    assert (twin.shape, twin.dtype) == (M.shape, M.dtype)
    x, y = normal(0, M.shape[1]), normal(1, M.shape[0])
    assert_close(twin @ x, M @ x, 1e-12)
    assert_close(twin.H @ y, M.H @ y, 1e-12)


@pytest.mark.parametrize("name", precond.__all__)
def test_preconditioners(duplicate, name):
    for options in {}, OPTIONS.get(name, {}):
        M = getattr(precond, name)(A := suited(name, P(20).copy()), **options)
        before = M @ np.ones(400)
        assert_same_operator(duplicate(duplicate(M)), M)
        assert_same_operator(copy.copy(M), M)
        A.data[:] = 1
        assert_close(duplicate(M) @ np.ones(400), before, 1e-12)


def test_preconditioners_of_other_input(duplicate):
    for M in (
        precond.amg(pyamg.smoothed_aggregation_solver(sp.csr_matrix(P(20)))),
        precond.amg(P(20), coarsening="classical"),
        precond.ilu0(np.fliplr(1j * DENSE.astype("f"))),
        *(make(DENSE[:, :2]) for make in (precond.jacobi, precond.lu, precond.kaczmarz)),
    ):
        assert_same_operator(duplicate(M), M)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"method": "gmres", "m": 3, "M": "ilut", "maxiter": 1},
        {"method": "cg", "M": precond.ssor(P(6)), "rtol": 0.1},
        {"method": "gauss_seidel", "omega": 1.4, "maxiter": 3},
    ],
)
@pytest.mark.parametrize("A", [P(6), P(6).tocsc(), P(6).toarray()])
def test_solvers(duplicate, A, options):
    solver, b = absiter.Solver(A, **options), normal(0, 36)
    solver.update(2 * A)
    twin, due = duplicate(solver), solver.solve(b)
    solver.update(3 * A)
    result = twin.solve(b)
    assert (result.status, result.iterations) == (due.status, due.iterations)
    assert_close(result.x, due.x, 1e-12)


def test_a_copy_still_knows_the_order_of_the_values(duplicate):
    A = sp.csc_array(DENSE)
    with pytest.raises(ValueError, match="ambiguous"):
        duplicate(absiter.Solver(A)).update(2 * A.data)


def test_the_inverse_follows_its_own_solver(duplicate):
    solver = absiter.Solver(DENSE)
    twin, inverse = duplicate((solver, solver.aslinearoperator()))
    twin.update(2 * DENSE)
    assert_close(inverse @ DENSE, np.eye(3) / 2, 1e-7)
    assert_close(solver.matvec(DENSE), np.eye(3), 1e-7)


class Labelled(absiter.Solver):
    def __init__(self, A, label):
        super().__init__(A)
        self.label = label


def test_a_subclass(duplicate):
    twin = duplicate(Labelled(DENSE, label="pressure"))
    assert (type(twin), twin.label) == (Labelled, "pressure")
    assert_close(twin.matvec(DENSE), np.eye(3), 1e-7)


def rows_of(A, start, stop):
    return A[start:stop]


def test_a_row_source(duplicate):
    A = absiter.RowSource(functools.partial(rows_of, DENSE), (3, 3), "f", block_size=2)
    assert duplicate(A).block_size == 2
    assert_same_operator(duplicate(A), A)
    assert_close(duplicate(absiter.Solver(A)).matvec(DENSE[:, 0]), np.eye(3)[0], 1e-4)


@pytest.mark.parametrize("value", [absiter.Solver(DENSE), precond.lu(DENSE)])
def test_a_later_format_is_refused(value):
    with pytest.raises(ValueError, match="upgrade absiter"):
        value.__setstate__(value.__reduce__()[2] | {"version": 1000})


def test_stored_samples():
    """The files hold objects made from DENSE, in the first version of each format."""
    samples = pickle.loads((SAMPLES / "version_1.pickle").read_bytes())
    assert_close(samples["solver"].matvec(DENSE), np.eye(3), 1e-11)
    assert samples["solver"].solve(np.ones(3)).attempts[0].preconditioner == "ilu0"
    assert_close(samples["inverse"] @ DENSE, np.eye(3), 1e-11)
    assert_close(samples["rows"] @ np.ones(3), np.array([3.0]))
    samples |= pickle.loads((SAMPLES / "structured_1.pickle").read_bytes())
    samples |= pickle.loads((SAMPLES / "randomised_1.pickle").read_bytes())
    for name in precond.__all__:
        options = {} if name == "amg" else OPTIONS.get(name, {})
        assert_same_operator(
            samples[name], getattr(precond, name)(suited(name, DENSE + DENSE.T), **options)
        )


def test_a_row_source_of_the_first_release():
    A = pickle.loads((SAMPLES / "row_source_0.pickle").read_bytes())
    assert (A @ np.ones(3), A.block_size) == ([3.0], 7)
