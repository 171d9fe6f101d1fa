"""Damaged sparse matrices, duplicate entries, and the arrays of pydata/sparse."""

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import aslinearoperator

import absiter
from absiter import direct, kkt, linalg, matrix_equations, precond

from problems import assert_close

DENSE = 4 * np.eye(6) - np.eye(6, k=1) - np.eye(6, k=-1)
ONES = np.ones(6)


def put(part, index, value):
    return lambda A: getattr(A, part).__setitem__(index, value)


def change(part, function):
    return lambda A: setattr(A, part, function(getattr(A, part)))


def shorten(part):
    return change(part, lambda array: array[:-1])


COMPRESSED = [
    (put("indices", 1, 10**8), "index 100000000 is out"),
    (put("indices", 1, -1), "index -1 is out"),
    (put("indptr", 0, -(10**8)), "indptr starts"),
    (put("indptr", 1, 10**8), "indptr decreases"),
    (put("indptr", -1, 10**8), "indices has length"),
    (shorten("indptr"), "indptr has length"),
    (shorten("indices"), "indices has length"),
    (shorten("data"), "data has length"),
    (change("indices", lambda array: array + 0.5), "indices has dtype"),
    (change("data", lambda array: array[None]), "data is not"),
]
DAMAGE = [(form, *case) for form in ("csr", "csc", "bsr") for case in COMPRESSED] + [
    ("bsr", put("indices", 1, 3), "block column index 3"),
    ("bsr", change("data", lambda array: np.ones((len(array), 4, 4))), "do not tile"),
    ("coo", put("row", 1, 10**8), "row index 100000000"),
    ("coo", put("col", 1, -1), "column index -1"),
    ("coo", shorten("data"), "has length"),
    ("lil", put("rows", 0, [0, 6]), "column index 6"),
    ("lil", put("data", 0, [1.0] * 9999), r"data\[0\] has length"),
    ("lil", shorten("rows"), "rows has length"),
    ("dia", shorten("data"), "data has length"),
    ("dia", put("offsets", 0, 0), "twice"),
    ("dok", lambda A: A._dict.update({(6, 0): 1.0}), "row index 6"),
]
ENTRY_POINTS = [
    lambda A: absiter.solve(A, ONES),
    lambda A: absiter.solve(DENSE, A),
    lambda A: absiter.solve(DENSE, DENSE, A),
    lambda A: absiter.solve(DENSE, ONES, M=A),
    lambda A: absiter.solve(2 * aslinearoperator(A), ONES),
    lambda A: absiter.kaczmarz(A, ONES),
    lambda A: absiter.Solver(A),
    lambda A: absiter.Solver(sp.csr_array(DENSE)).update(A),
    lambda A: absiter.RowSource(lambda start, stop: A, (6, 6)) @ ONES,
    lambda A: linalg.gmres(A, ONES),
    lambda A: linalg.lsqr(A, ONES),
    lambda A: direct.solve(A, ONES),
    lambda A: direct.factor(A),
    lambda A: kkt.solve(A, np.ones((1, 6)), ONES, [1.0]),
    lambda A: kkt.solve(DENSE, A, ONES, ONES),
    lambda A: matrix_equations.solve([A], [1.0]),
    lambda A: matrix_equations.quasi_newton_update(A, ONES, ONES),
    *(getattr(precond, name) for name in precond.__all__),
]


def stored(form):
    return (
        sp.bsr_array(DENSE, blocksize=(2, 2))
        if form == "bsr"
        else sp.coo_array(DENSE).asformat(form)
    )


@pytest.mark.parametrize(("form", "damage", "words"), DAMAGE)
def test_damage_is_named_at_every_entry_point(form, damage, words):
    damage(A := stored(form))
    for call in ENTRY_POINTS:
        with pytest.raises(ValueError, match=f"is damaged: .*{words}"):
            call(A)


@pytest.mark.parametrize("form", ["csr", "csc", "bsr", "coo", "lil", "dia", "dok"])
def test_sound_matrices_pass(form):
    assert_close(absiter.solve(stored(form), stored(form)).x, np.eye(6), 1e-7)
    assert not absiter.solve(DENSE, sp.coo_array((6, 1)).asformat(form)).x.any()


@pytest.mark.parametrize("form", ["csr", "coo", "dok"])
def test_a_sparse_vector(form):
    b = sp.coo_array(DENSE @ ONES).asformat(form)
    assert_close(absiter.solve(DENSE, b).x, ONES, 1e-7)


def test_unusual_but_sound_arrays():
    spare, narrow, far = stored("csr"), stored("csr"), stored("dia")
    spare.indices, spare.data = np.append(spare.indices, 99), np.append(spare.data, np.nan)
    narrow.indices = narrow.indices.astype(np.int8)
    far.offsets, far.data = np.append(far.offsets, 2**32), np.vstack([far.data, ONES])
    for A in spare, narrow, far:
        assert_close(absiter.solve(A, DENSE @ ONES, M="ilu0").x, ONES, 1e-7)
    assert len(spare.data) == len(spare.indices) == 17


@pytest.mark.parametrize(("dtype", "value"), [(np.int8, 100), (np.uint8, 200), (bool, 1)])
@pytest.mark.parametrize("form", ["coo", "csr", "csc", "bsr"])
def test_duplicates_add_up_as_in_a_product(form, dtype, value):
    data, indices = np.full(3, value, dtype), [0, 0, 1]
    if form == "coo":
        A = sp.coo_array((data, (indices, indices)))
    else:
        data = data.reshape(3, 1, 1) if form == "bsr" else data
        A = getattr(sp, f"{form}_array")((data, indices, [0, 2, 3]))
    b = A @ np.ones(2)
    assert b.tolist() == [2 * value, value]
    for x in absiter.solve(A, b).x, direct.solve(A, b).x, precond.jacobi(A) @ b:
        assert_close(x, np.ones(2))
    assert_close(absiter.solve(np.eye(2), A).x, np.diag(b))
    assert A.nnz == 3


class PydataArray:
    """What matters of a `sparse.COO`: it will not become dense unasked."""

    def __init__(self, dense, fill_value=0.0):
        self._dense, self.shape, self.fill_value = dense, dense.shape, fill_value

    def __array__(self, *args, **kwargs):
        raise RuntimeError("Cannot convert a sparse array to dense automatically.")

    def todense(self):
        return self._dense.copy()

    def to_scipy_sparse(self):
        if len(self.shape) != 2 or self.fill_value:
            raise ValueError("Can only convert a 2-dimensional array with zero fill.")
        return sp.coo_array(self._dense)


@pytest.mark.parametrize("fill_value", [0.0, 1.0])
def test_pydata_arrays(fill_value):
    A, b, x0 = (PydataArray(each, fill_value) for each in (DENSE, DENSE @ ONES, np.eye(6)[0]))
    solutions = absiter.solve(A, b, x0).x, absiter.Solver(A).solve(b, x0).x, direct.solve(A, b).x
    for x in *solutions, linalg.cg(A, b, x0, rtol=1e-10)[0]:
        assert_close(x, ONES, 1e-7)
    assert_close(absiter.solve(A, A).x, np.eye(6), 1e-7)
