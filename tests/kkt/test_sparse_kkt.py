"""Sparse KT systems against LAPACK on the whole matrix, and against the dense methods."""

import pickle

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse.linalg import aslinearoperator

from absiter import kkt
from absiter.kkt import _constraints, _whole

from problems import P, assert_close, normal


def scattered(seed, shape, dtype=float):
    kept = np.random.default_rng(seed).random(shape) < 2 / shape[1]
    return (normal(seed, shape, dtype) * kept + 3 * np.eye(*shape)).astype(dtype)


def whole(G, C):
    return np.block([[G, C.conj().T], [C, np.zeros((len(C), len(C)))]])


def counts(K, zero=1e-9):
    values = np.linalg.eigvalsh(K)
    return sum(values > zero), sum(values < -zero), sum(abs(values) <= zero)


def control(k):
    return sp.hstack([P(k), -sp.eye_array(k * k)], format="csr")


def incidence(k):
    path, eye = sp.eye_array(k, k - 1) - sp.eye_array(k, k - 1, k=-1), sp.eye_array(k)
    return sp.hstack([sp.kron(path, eye), sp.kron(eye, path)], format="csr")


@pytest.mark.parametrize("dtype", [float, complex, np.float32, np.complex64])
@pytest.mark.parametrize("kind", ["definite", "indefinite", "hollow", "nonsymmetric"])
@pytest.mark.parametrize("decades", [0, 6])
def test_errors_and_inertia_in_any_units(dtype, kind, decades):
    n, F, C = 120, scattered(0, (120, 120), dtype), scattered(1, (50, 120), dtype)
    G = {"definite": F @ F.conj().T, "indefinite": F + F.conj().T - 6.5 * np.eye(n)}.get(kind, F)
    if kind == "hollow":
        G = (
            np.roll(np.eye(n), 1, 0)
            + np.roll(np.eye(n), -1, 0)
            + np.triu(F, 1)
            + np.triu(F, 1).conj().T
        )
    d, side = 2.0 ** (np.random.default_rng(2).integers(-3, 4, 170) * decades), normal(3, 170)
    even = whole(G, C).astype(dtype).astype(complex)
    K = (d[:, None] * whole(G, C) * d).astype(dtype)
    sides = np.split((d * side).astype(dtype), [n])
    solution = kkt.solve(sp.csr_array(K[:n, :n]), sp.csc_array(K[n:, :n]), *sides)
    assert (solution.converged, solution.rank, solution.p.dtype) == (True, 50, dtype)
    expected = np.linalg.solve(even, side)
    assert_close(d * np.r_[solution.p, solution.z], expected, 1e4 * np.finfo(dtype).eps)
    assert ("not a minimum" in solution.message) == (kind in ("indefinite", "hollow"))
    if kind == "nonsymmetric":
        with pytest.raises(ValueError, match="Hermitian"):
            solution.inertia  # noqa: B018
    else:
        assert solution.inertia == counts(even)


@settings(max_examples=25)
@given(
    seed=st.integers(0, 2**32 - 9),
    extra=st.integers(1, 90),
    dtype=st.sampled_from([float, complex, np.float32]),
    decades=st.sampled_from([0, 5]),
)
def test_the_later_of_dependent_rows_is_named(seed, extra, dtype, decades):
    rng = np.random.default_rng(seed)
    weights = rng.integers(1, 4, (extra, 40)) * (rng.random((extra, 40)) < 0.05)
    mixture = rng.permutation(np.vstack([np.eye(40), weights]))
    ranks = [np.linalg.matrix_rank(mixture[: i + 1]) for i in range(len(mixture))]
    rows, columns = 10 ** rng.uniform(-5, 5, len(ranks)), 10 ** (decades * rng.uniform(-1, 1, 110))
    C = (
        rows[:, None]
        * (mixture @ scattered(seed, (40, 110), np.result_type(dtype, float)))
        * columns
    )
    g, c = columns * normal(seed, 110), C @ (normal(seed + 1, 110) / columns)
    G, C, g, c = (each.astype(dtype) for each in (columns**2, C, g, c))
    solution = kkt.solve(G, sp.csr_array(C), g, c)
    assert (solution.converged, solution.inertia) == (True, (110, 40, extra))
    assert list(solution.redundant) == list(np.flatnonzero(np.diff(ranks, prepend=0) == 0))


def test_uneven_columns_that_G_does_not_share():
    C = sp.csr_array(incidence(9) * 10 ** np.random.default_rng(0).uniform(-4, 4, 144))
    solution = kkt.solve(np.ones(144), C, normal(0, 144), C @ normal(1, 144))
    assert (solution.converged, list(solution.redundant)) == (True, [80])


@pytest.mark.parametrize(
    ("C", "redundant"),
    [
        (sp.block_diag([incidence(5)] * 200), range(24, 5000, 25)),
        (incidence(70), [4899]),
        (incidence(30) @ incidence(30).T, [899]),
        (sp.vstack([P(25), P(25)]), range(625, 1250)),
        (sp.vstack([control(40), control(40)[1:] + control(40)[:-1]]), range(1600, 3199)),
        (sp.csr_array((3, 200)), range(3)),
        (sp.csr_array((0, 200)), []),
    ],
    ids=["networks", "network", "Neumann", "twice", "sums", "zero", "none"],
)
def test_structured_redundancy(C, redundant):
    n = C.shape[1]
    g, c = normal(0, n), C @ normal(1, n)
    solution = kkt.solve(np.ones(n), C, g, c)
    assert (solution.converged, list(solution.redundant)) == (True, list(redundant))
    assert_close(np.r_[solution.p + C.T @ solution.z, C @ solution.p], np.r_[g, c])


@pytest.mark.parametrize("dual", ["B1", "B2"])
@pytest.mark.parametrize("form", [sp.csr_array, aslinearoperator])
def test_contradictions_as_in_the_dense_method(dual, form):
    C, G = sp.block_diag([incidence(5)] * 4, format="csr"), sp.diags_array(np.linspace(1, 2, 160))
    g, c = normal(0, 160), C @ normal(1, 160) + 1e-3 * (np.arange(100) == 30)
    solver = kkt.Solver(C, dual=dual)
    found = solver.solve(form(G), g, c)
    dense = kkt.solve(G, C, g, c, method="modified_huang", dual=dual)
    assert (list(found.redundant), list(found.contradictory)) == ([24, 74, 99], [49])
    assert (found.converged, found.message) == (False, "Constraints [49] contradict the others.")
    assert_close(found.p, dense.p, 1e-8)
    expected = dense.z if dual == "B1" else dense.z - np.repeat(dense.z[24::25], 25)
    assert_close(found.z, expected, 1e-8)
    assert solver.solve(form(G), g, c, atol=1e-2).converged
    assert "_dense" not in vars(solver)


@pytest.mark.parametrize("dtype", [float, complex, np.float32])
@pytest.mark.parametrize("rank", [0, 30])
def test_a_singular_reduced_hessian(dtype, rank):
    wide = np.result_type(dtype, float)
    F, C = scattered(0, (rank, 120), wide)[:, ::-1], scattered(1, (40, 120), wide)
    K = whole(F.conj().T @ F, C)
    side = (K @ normal(2, 160)).astype(dtype)
    solver, G = kkt.Solver(sp.csr_array(C.astype(dtype))), sp.csr_array(K[:120, :120].astype(dtype))
    solution = solver.solve(G, side[:120], side[120:])
    assert (solution.message, solution.inertia) == ("Solved.", counts(K))
    assert_close(K @ np.r_[solution.p, solution.z], side, 1e3 * np.finfo(dtype).eps)
    unbounded = solver.solve(G, normal(3, 120).astype(dtype), side[120:])
    assert "No stationary point" in unbounded.message
    assert abs(unbounded.p).max() < 100


@pytest.mark.parametrize("method", ["auto", "modified_huang", "implicit_lu", "projected_cg"])
@pytest.mark.parametrize(("of_controls", "minimum"), [(-1e-3, True), (-1.0, False)])
def test_a_saddle_is_reported(method, of_controls, minimum):
    G = np.repeat([1, of_controls], 64)
    solution = kkt.solve(G, control(8), normal(0, 128), normal(1, 64), method=method)
    assert (solution.converged, "not a minimum" not in solution.message) == (True, minimum)
    assert method in ("auto", solution.method)


@pytest.mark.parametrize(
    ("n", "form", "dense"), [(100, np.array, True), (101, np.array, False), (101, np.diag, True)]
)
def test_the_choice_of_method(n, form, dense):
    solution = kkt.solve(form(np.ones(n)), sp.eye_array(5, n), np.ones(n), np.ones(5))
    assert solution.method == "modified_huang" if dense else solution.method.endswith(")")
    assert_close(solution.p, np.ones(n))


def test_a_sequence_has_one_analysis_and_no_search(monkeypatch):
    analysed, analyse = [], _whole.analyse
    monkeypatch.setattr(_whole, "analyse", lambda K: analysed.append(K) or analyse(K))
    monkeypatch.delattr(_constraints, "dependent_rows")
    solver = kkt.Solver(control(20))
    for G in np.ones(800), np.linspace(1, 9, 800), sp.block_diag([P(20)] * 2):
        assert solver.solve(G, np.ones(800), np.ones(400)).message == "Solved."
    assert len(analysed) == 2


def test_inputs_are_checked_and_left_alone():
    C, G = sp.vstack([incidence(9)] * 2, format="csr"), sp.eye_array(144, format="csr")
    g, c = np.ones(144), np.zeros(162)
    for array in g, c, C.data, C.indices, G.data, G.indices:
        array.flags.writeable = False
    assert kkt.solve(G, C, g, c).rank == 80
    for name, matrices in ("G", (np.nan * G, C)), ("C", (G, np.nan * C)):
        with pytest.raises(ValueError, match=name):
            kkt.solve(*matrices, g, c)


def test_pickled_solutions():
    solution = kkt.solve(np.repeat([0.0, 1], 64), control(8), np.ones(128), np.ones(64))
    assert pickle.loads(pickle.dumps(solution)).inertia == (128, 64, 0)
    released = kkt.solve(np.eye(2), [[1.0, 1]], [0, 0], [1])
    del vars(released)["_counts"], vars(released)["_whole"]
    assert pickle.loads(pickle.dumps(released)).inertia == (2, 1, 0)
