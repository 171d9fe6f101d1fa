"""What `spsolve`, `factorized` and `splu` remember, and which matrices they leave to SuperLU."""

import gc
import multiprocessing
import os
import weakref
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.sparse as sp
import scipy.sparse.linalg as theirs

import absiter.linalg as ours
from absiter._auto import calibration
from absiter.gallery import convection_diffusion, poisson
from absiter.linalg import _direct_inverse, _direct_memory
from absiter.linalg._direct_route import cost_of_fill

from problems import assert_close, neumann, normal

C, N = convection_diffusion((12, 12), 0.3).tocsc(), 144
b = normal(0, N)
CALLS = {
    "spsolve": lambda A, b: ours.spsolve(A, b),
    "factorized": lambda A, b: ours.factorized(A)(b),
    "splu": lambda A, b: ours.splu(A).solve(b),
}


def shifted(k, A=C):
    return (A + sp.diags_array(abs(normal(k, A.shape[0])))).asformat(A.format)


def assert_solves(A, x, rhs=b):
    assert_close(x, np.linalg.solve(A.toarray().astype(np.result_type(A.dtype, float)), rhs), 1e-12)


@pytest.fixture
def inverses(monkeypatch):
    """Weak references to all the set-ups that have been made."""
    made, prepare = [], _direct_inverse.Inverse.__init__

    def noted(self, *args, **keywords):
        made.append(weakref.ref(self))
        prepare(self, *args, **keywords)

    monkeypatch.setattr(_direct_inverse.Inverse, "__init__", noted)
    return made


def alive(inverses):
    gc.collect(1)
    return sum(each() is not None for each in inverses)


@pytest.mark.parametrize("call", CALLS)
def test_a_matrix_is_kept_from_its_second_call_until_the_cache_is_cleared(
    without_scipy, inverses, call
):
    assert_solves(C, CALLS[call](C.copy(), b))
    assert alive(inverses) == 0
    for k in range(4):
        assert_solves(C, CALLS[call](C.copy(), normal(k, N)), normal(k, N))
    assert (len(inverses), alive(inverses)) == (2, 1)
    ours.clear_cache()
    assert alive(inverses) == 0


@pytest.mark.parametrize("call", CALLS)
@pytest.mark.parametrize("layout", ["csc", "csr"])
@pytest.mark.filterwarnings("ignore::scipy.sparse.SparseEfficiencyWarning")
def test_no_edit_in_place_is_missed(without_scipy, call, layout):
    A = C.asformat(layout, copy=True)

    def one_value():
        A.data[301] *= 1 + 1e-9

    def one_index():
        A.indices[A.indptr[2] - 1] += 1

    def one_pointer():
        A.indptr[40] += 1
        A.has_canonical_format = A.has_sorted_indices = False

    def the_dtype():
        A.data = A.data * (1 + 1j)

    def back():
        A.data, A.indices, A.indptr = (x.copy() for x in (C.data, C.indices, C.indptr))

    for edit in back, one_value, one_index, one_pointer, the_dtype, back:
        edit()
        for _ in range(3):
            assert_solves(A, CALLS[call](A, b))


def test_new_values_are_not_analysed_again(way, analyses):
    A = (convection_diffusion((30, 30), 2) @ poisson((30, 30))).tocsc()
    for k in range(6):
        B, x = (A @ sp.diags_array(10 ** normal(k, 900).clip(-1, 1))).tocsc(), normal(k, 900)
        assert_close(ours.spsolve(B, B @ x), x, 1e-9)
    assert 1 <= len(analyses) <= 2  # the first call keeps nothing


def test_earlier_factors_stay_valid(without_scipy):
    factors = []
    for k in range(6):
        factors.append(ours.splu(shifted(k)))
        factors[-1].solve(b, "NT"[k % 2])
    for _ in range(2):
        for k, lu in enumerate(factors):
            assert_solves(shifted(k), lu.solve(b))
            assert_solves(shifted(k).T, lu.solve(b, "T"))
        ours.clear_cache()


def grid(diagonal):
    A = sp.kronsum(neumann(12), neumann(12), format="csc")
    A.setdiag(A.diagonal() + diagonal)
    return A


def with_equal_rows():
    A = grid(1.0)
    A[[0], :] = A[[0], :] * 0
    A[1, 2] = A[1, 13] = A[2, 1] = A[13, 1] = A[12, 0] = 0
    A[0, 0] = A[0, 1] = A[1, 0] = A[1, 1] = 1
    return A


def test_a_sequence_that_turns_singular_and_recovers(way):
    singular = with_equal_rows()
    assert (singular.indices == grid(1.0).indices).all()
    for rhs in b, singular @ b, 0 * b:
        ours.clear_cache()
        for k in range(3):
            assert_solves(grid(1.0 + k), ours.spsolve(grid(1.0 + k), b))
        with pytest.warns(theirs.MatrixRankWarning):
            assert np.isnan(ours.spsolve(singular, rhs)).all()
        assert_solves(grid(-0.7), ours.spsolve(grid(-0.7), b))
    for function in ours.splu, ours.factorized:
        ours.clear_cache()
        for k in range(3):
            ours.splu(grid(1.0 + k)).solve(b)
        with pytest.raises(RuntimeError, match="singular"):
            function(singular)


def test_a_sequence_that_turns_into_anything(way):
    turns = [
        grid(1.0),
        grid(2.0),
        grid(-0.7),
        C,
        1j * C,
        C.astype(np.float32),
        1e200 * C,
        grid(1.0),
    ]
    for A in turns:
        assert_solves(A, ours.spsolve(A, b))
    (A := grid(1.0)).data[5] = np.nan
    with pytest.warns(theirs.MatrixRankWarning):
        assert np.isnan(ours.spsolve(A, b)).all()
    (A := grid(1.0)).indices[5] = N
    with pytest.raises(ValueError, match="A"):
        ours.spsolve(A, b)


def test_few_set_ups_are_kept_and_none_without_room(way, inverses, monkeypatch):
    for k in [*range(5, 13)] * 3:
        ours.spsolve(poisson((k, k)), np.ones(k * k))
    assert 1 <= alive(inverses) <= 4
    monkeypatch.setattr(_direct_memory, "_SLIGHT", 0)
    monkeypatch.setattr(_direct_memory, "available_memory", lambda: 1000)
    assert_solves(C, ours.spsolve(C, b))
    assert alive(inverses) == 0


def test_threads_with_one_pattern(way):
    def work(k):
        if k % 17 == 16:
            ours.clear_cache()
        A = shifted(k % 3)
        lu = ours.splu(A)
        return A, ours.spsolve(A, b), lu.solve(b), lu.solve(b, "T")

    with ThreadPoolExecutor(4) as pool:
        for A, *found in pool.map(work, range(40)):
            for matrix, x in zip([A, A, A.T], found, strict=True):
                assert_solves(matrix, x)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="there is no fork")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_fork_while_another_thread_solves(without_scipy):
    _, lu = ours.splu(C), ours.splu(C)

    def child():
        assert_solves(shifted(0), ours.spsolve(shifted(0), b))
        assert_solves(C, lu.solve(b))

    process = multiprocessing.get_context("fork").Process(target=child)
    with ThreadPoolExecutor(1) as other:
        locks = lu._inverse._lock.held, _direct_memory.MEMORY._lock.held
        other.submit(lambda: [each.acquire() for each in locks]).result()
        process.start()
        other.submit(lambda: [each.release() for each in locks]).result()
    process.join(60)
    process.kill()
    assert process.exitcode == 0


def test_superlu_keeps_what_it_factors_quickly():
    n = 60_000
    band = sp.diags_array([1.0] * 7, offsets=range(-3, 4), shape=(n, n), format="csr")
    order = np.random.default_rng(0).permutation(n)
    border = sp.block_array([[band, np.ones((n, 1))], [np.ones((1, n)), None]])
    blocks = sp.kron(poisson((5, 5)), sp.eye_array(4000))
    narrow = poisson(n), band, band[order][:, order], poisson((6000, 10)), poisson((10, 6000))
    for A in *narrow, border, blocks, poisson((50, 50)), sp.tril(poisson((40, 40, 40))):
        assert cost_of_fill(A.tocsr().sorted_indices()) < calibration.WORTH_ANALYSING


@pytest.mark.parametrize("layout", ["csc", "csr"])
def test_a_dense_row_on_a_grid_is_ours(layout):
    A = sp.vstack([np.ones((1, 22_500)), poisson((150, 150))[1:]], format=layout)
    assert cost_of_fill(A) > calibration.IMPORTING


def test_a_large_grid_is_ours_at_the_first_call(superlu_calls, compile_state, monkeypatch):
    monkeypatch.setattr(_direct_memory.MEMORY, "_rent", 0.0)
    A, x = poisson((30, 30, 30)), normal(0, 27_000)
    assert np.linalg.norm(ours.spsolve(A, A @ x) - x) <= 1e-13 * np.linalg.norm(x)
    assert not superlu_calls


def least_grid(holds):
    return next(k for k in range(2, 200) if holds(poisson((k, k))))


@pytest.mark.parametrize("above", [False, True])
@pytest.mark.parametrize("threshold", ["repeating", "analysing"])
def test_both_sides_of_each_size(superlu_calls, threshold, above, monkeypatch):
    monkeypatch.setattr(calibration, "IMPORTING", 0)
    if threshold == "repeating":
        k, calls = least_grid(lambda A: A.nnz >= calibration.WORTH_REPEATING), 2
    else:
        k, calls = least_grid(lambda A: cost_of_fill(A) >= calibration.WORTH_ANALYSING), 1
    A = poisson((k - (not above),) * 2).tocsc()
    x = normal(0, A.shape[0])
    for _ in range(calls):
        assert_close(ours.spsolve(A, A @ x), x, 1e-12)
    assert len(superlu_calls) == calls - above


def test_a_process_turns_to_ours_once_superlu_has_cost_as_much_as_the_import(
    superlu_calls, monkeypatch
):
    monkeypatch.setattr(_direct_memory.MEMORY, "_rent", 0.0)
    A, x = poisson((100, 100)).tocsc(), normal(0, 10_000)
    for _ in range(12):
        assert_close(ours.spsolve(A, A @ x), x, 1e-11)
    assert 1 <= len(superlu_calls) < 10
