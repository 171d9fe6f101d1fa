"""`Solver.update` with bare values solves the caller's matrix, or refuses."""

import numpy as np
import pytest
import scipy.sparse as sp

import absiter

from problems import assert_close

DENSE = np.array([[9.0, 1, 2], [3, 8, 0], [4, 0, 7]])


def unsorted(form="csr"):
    A = sp.csr_array(DENSE if form == "csr" else DENSE.T)
    order = [2, 1, 0, 4, 3, 6, 5]
    A = sp.csr_array((A.data[order], A.indices[order], A.indptr))
    return A if form == "csr" else A.T


def assert_solves(solver, dense):
    assert_close(solver.solve([1.0, 2, 3]).x, np.linalg.solve(dense, [1.0, 2, 3]), 1e-7)


OTHER_ORDERS = [lambda: sp.csc_array(DENSE), lambda: sp.csc_array(DENSE).tocoo()]
OTHER_ORDERS += [lambda: unsorted("csc"), unsorted]


@pytest.mark.parametrize("make", [*OTHER_ORDERS, lambda: sp.bsr_array(DENSE)])
@pytest.mark.parametrize("sort", [False, True])
def test_the_data_of_the_given_matrix(make, sort):
    solver = absiter.Solver(A := make())
    if sort:
        A.sum_duplicates()
    for factor in 2, 4:
        A.data *= 2
        solver.update(A.data)
        assert_solves(solver, factor * DENSE)


@pytest.mark.parametrize("make", OTHER_ORDERS)
def test_an_ambiguous_order_is_refused(make):
    solver = absiter.Solver(A := make())
    before = 2 * A.data
    A.sum_duplicates()
    for values in before, 2 * A.data, 2 * A.tocsr().data:
        with pytest.raises(ValueError, match="ambiguous"):
            solver.update(values)
    assert_solves(solver, DENSE)


@pytest.mark.parametrize("form", ["csr", "coo", "bsr", "lil", "dia", "dok"])
def test_the_values_of_the_csr_form(form):
    solver = absiter.Solver(A := sp.csr_array(DENSE).asformat(form))
    for factor in 2, 3:
        solver.update(factor * A.tocsr().data)
        assert_solves(solver, factor * DENSE)


def test_an_unsorted_matrix_that_stays_so():
    solver = absiter.Solver(A := unsorted())
    for factor in 2, 3:
        solver.update(factor * A.data)
        assert_solves(solver, factor * DENSE)


def test_values_that_read_the_same_in_each_order():
    solver = absiter.Solver(A := sp.csc_array(DENSE + DENSE.T))
    solver.update(2 * A.data)
    assert_solves(solver, 2 * (DENSE + DENSE.T))
    with pytest.raises(ValueError, match="ambiguous"):
        solver.update(sp.csc_array(DENSE).data)
    solver.update(sp.csr_array(DENSE))
    solver.update(2 * sp.csr_array(DENSE).data)
    assert_solves(solver, 2 * DENSE)


def test_the_number_of_values_tells_assembled_from_unassembled():
    half = sp.coo_array(DENSE / 2)
    A = sp.coo_array((np.tile(half.data, 2), np.tile(half.coords, 2)))
    solver = absiter.Solver(A)
    for factor, values in (2, A.data), (3, A.tocsr().data):
        solver.update(factor * values)
        assert_solves(solver, factor * DENSE)
