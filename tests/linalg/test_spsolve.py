"""spsolve and factorized beside SciPy's, by each of our ways."""

import copy
import inspect
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.sparse as sp
import scipy.sparse.linalg as theirs

import absiter.linalg as ours
from absiter.gallery import convection_diffusion, poisson

P = poisson((12, 12)).tocsc()
C = convection_diffusion((12, 12), 0.3).tocsc()
N = P.shape[0]
B = np.random.default_rng(0).standard_normal((N, 20))
b = B[:, 0].copy()


def changed(A, value, row=5, column=5):
    A = A.tolil()
    A[row, column] = value
    return A.tocsc()


def outcome(function, *args):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            x = function(*args)
        except Exception as error:
            x = error
    return x, [(each.category, str(each.message)) for each in caught]


def assert_alike(mine, expected):
    (x, warned), (y, expected_warnings) = mine, expected
    assert type(x) is type(y) and warned == expected_warnings
    if isinstance(y, Exception):
        assert str(x) == str(y)
        return
    assert (x.shape, x.dtype) == (y.shape, y.dtype)
    x, y = (x.toarray(), y.toarray()) if sp.issparse(y) else (x, y)
    x, y = np.asarray(x), np.asarray(y)
    scale = abs(y[np.isfinite(y)]).max(initial=0)
    np.testing.assert_allclose(x, y, rtol=0, atol=500 * np.finfo(y.dtype).eps * scale)


NEUMANN = (P - sp.diags_array(P.sum(axis=1))).tocsc()
TWINS = sp.block_diag([P[:-2, :-2], np.ones((2, 2))], format="csc")
MATRICES = {
    "csc": C,
    "csr matrix": sp.csr_matrix(C),
    "coo": C.tocoo(),
    "dense": C.toarray(),
    "single": C.astype(np.float32),
    "complex": (C + 1j * P).tocsc(),
    "int8": P.astype(np.int8),
    "int64": P.astype(np.int64),
    "long double": P.astype(np.longdouble),
    "duplicates": sp.csc_array((P.data.repeat(2), P.indices.repeat(2), 2 * P.indptr)),
    "infinite diagonal": changed(P, np.inf),
    "nan": changed(P, np.nan),
    "neumann": NEUMANN,
    "equal rows": TWINS,
    "empty row": (sp.diags_array(1.0 * (np.arange(N) != 7)) @ P).tocsc(),
    "wide": P[:-1],
}
SIDES = {
    "vector": b,
    "list": list(b),
    "column": B[:, :1],
    "block": B,
    "no columns": B[:, :0],
    "zero": np.zeros(N),
    "single": b.astype(np.float32),
    "complex": B[:, :2] + 1j * B[:, 2:4],
    "integer": np.arange(N),
    "bool": b > 0,
    "sparse column": sp.csr_array(B[:, :1]),
    "sparse csc": sp.eye_array(N, 3, format="csc"),
    "sparse coo": sp.eye_array(N, 3, format="coo"),
    "nan": np.where(np.arange(N) == 3, np.nan, b),
    "huge": 1e300 * b,
    "tiny": 1e-300 * b,
    "short": b[:-1],
    "deep": B.reshape(N, 4, 5),
    "scalar": 1.0,
}


@pytest.mark.parametrize("name", ["spsolve", "factorized", "splu"])
def test_signatures(name):
    mine, expected = (inspect.signature(getattr(each, name)).parameters for each in (ours, theirs))
    assert [(k, v.default) for k, v in mine.items()] == [
        (k, v.default) for k, v in expected.items()
    ]


@pytest.mark.parametrize("name", MATRICES)
@pytest.mark.parametrize("side", ["vector", "single", "sparse csc"])
def test_matrices(way, name, side):
    A, rhs = MATRICES[name], SIDES[side]
    mine = outcome(ours.spsolve, A.copy(), rhs)
    assert_alike(mine, outcome(theirs.spsolve, A.copy(), rhs))
    solves = [lambda m=module: m.factorized(A.copy())(rhs) for module in (ours, theirs)]
    assert_alike(*map(outcome, solves))


@pytest.mark.parametrize("side", SIDES)
def test_right_hand_sides(way, side):
    rhs = SIDES[side]
    assert_alike(outcome(ours.spsolve, C, rhs), outcome(theirs.spsolve, C, rhs))
    assert_alike(outcome(ours.factorized(C), rhs), outcome(theirs.factorized(C), rhs))


@pytest.mark.parametrize("ordering", ["NATURAL", "MMD_ATA", "colamd", "best"])
def test_orderings(way, ordering):
    arguments = C, b, ordering, False
    assert_alike(outcome(ours.spsolve, *arguments), outcome(theirs.spsolve, *arguments))


@pytest.mark.parametrize("trans", ["T", "H", "X"])
def test_transposed_solves(way, trans):
    A, rhs = MATRICES["complex"], SIDES["complex"]
    assert_alike(*(outcome(module.factorized(A), rhs, trans) for module in (ours, theirs)))


def test_a_consistent_singular_system_is_still_singular(way):
    with pytest.warns(theirs.MatrixRankWarning) as caught:
        assert np.isnan(ours.spsolve(TWINS, TWINS @ b)).all()
    assert [each.filename for each in caught] == [__file__]


def test_a_small_system_warns_from_the_callers_line():
    with pytest.warns(sp.SparseEfficiencyWarning) as caught:
        ours.spsolve(np.eye(2), np.ones(2))
    assert [each.filename for each in caught] == [__file__]


@pytest.mark.parametrize("A", [P, C, P - 1.3 * sp.eye_array(N), changed(P, 1e30)])
def test_the_backward_error_is_at_rounding(without_scipy, A):
    for x in ours.spsolve(A.tocsc(), b), ours.factorized(A.tocsc())(b):
        assert (abs(b - A @ x) <= 1e-14 * (abs(A) @ abs(x) + abs(b))).all()
        np.testing.assert_allclose(x, np.linalg.solve(A.toarray(), b), rtol=0, atol=1e-11)


@pytest.mark.parametrize("shift", [1, 100, 1e6])
def test_a_decaying_solution_is_right_in_every_entry(without_scipy, shift):
    A, source = (poisson((20, 20)) + shift * sp.eye_array(400)).tocsc(), np.eye(400)[0]
    np.testing.assert_allclose(ours.spsolve(A, source), theirs.spsolve(A, source), rtol=1e-12)


def test_a_solution_that_is_mostly_zero(without_scipy):
    x = np.eye(N)[70] / 3
    np.testing.assert_allclose(ours.spsolve(C, C @ x), x, rtol=0, atol=1e-15)


@pytest.mark.filterwarnings("ignore::scipy.sparse.SparseEfficiencyWarning")
@pytest.mark.parametrize("layout", ["csc", "csr"])
def test_factorized_keeps_its_own_matrix_and_serves_threads(without_scipy, layout):
    A = C.asformat(layout).copy()
    solve = ours.factorized(A)
    A.data[:], A.indices[:] = 0, 0
    with ThreadPoolExecutor(4) as pool:
        X = np.column_stack(list(pool.map(solve, B.T)))
    np.testing.assert_allclose(X, np.linalg.solve(C.toarray(), B), rtol=0, atol=1e-13)


@pytest.mark.parametrize("duplicate", [copy.copy, copy.deepcopy])
def test_what_factorized_returns_can_be_copied(without_scipy, duplicate):
    assert np.allclose(duplicate(ours.factorized(C))(b), np.linalg.solve(C.toarray(), b))
