"""The size of factors is estimated for the rows as the factors would match them."""

import numpy as np
import pytest
import scipy.sparse as sp
from absiter._auto.factors import Factors

import absiter
from absiter import precond
from absiter._factors.analysis import analyse
from absiter._structure.matching import matched
from absiter.linalg._direct_route import choose

from problems import P, assert_close, normal


def shuffled(A):
    return A[np.random.default_rng(0).permutation(A.shape[0])]


def test_a_grid_with_shuffled_rows_is_factored_as_a_grid():
    A, x = shuffled(P(250)), normal(0, 250**2)
    assert analyse(A).entries < 200 * A.shape[0]
    assert_close(precond.lu(A) @ (A @ x), x, 1e-9)
    assert_close(absiter.solve(A, A @ x, rtol=1e-12).x, x, 1e-7)


@pytest.mark.parametrize("axis", ["rows", "columns"])
@pytest.mark.parametrize("grid", [(120, 120), (25, 25, 25)])
def test_the_guess_and_the_route_are_those_of_the_grid(grid, axis):
    A = sp.csr_array(absiter.gallery.poisson(grid))
    B = shuffled(A).T.tocsr() if axis == "columns" else shuffled(A)
    assert Factors(B, False).guess == pytest.approx(Factors(A, False).guess, rel=0.2)
    assert choose(B, 1) == choose(B.tocsc(), 1) == choose(A, 1)


def test_a_shuffled_triangle_is_seen_to_have_no_fill():
    pytest.importorskip("rslab")
    A = shuffled(sp.tril(P(100), format="csr"))
    assert analyse(A).factor(A).name == "klu (rslab)"


def test_a_singular_pattern_is_left_as_it_is():
    A = sp.csr_array([[0.0, 1], [0, 1e-3]])[::-1]
    assert matched(A, False) is A
