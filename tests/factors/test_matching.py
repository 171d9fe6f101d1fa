"""The size of factors is estimated for the rows as the factors would match them."""

import numpy as np
import pytest
import scipy.sparse as sp

import absiter
from absiter import precond
from absiter._auto.fill import estimated_fill
from absiter._backend import Backend
from absiter._factors.analysis import analyse
from absiter._structure.matching import matched
from absiter._structure.structure import Structure
from absiter.linalg._direct_route import cost_of_fill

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
    plain, mixed = (estimated_fill(Structure.of(M, Backend(M.dtype))).size for M in (A, B))
    assert plain.entries / 2 < mixed.entries < 3 * plain.entries  # LU has two triangles
    for M in B, B.tocsc():
        assert cost_of_fill(M.sorted_indices()) == pytest.approx(cost_of_fill(A), rel=0.2)


def test_a_shuffled_triangle_is_seen_to_have_no_fill():
    pytest.importorskip("rslab")
    A = shuffled(sp.tril(P(100), format="csr"))
    assert analyse(A).factor(A).name == "klu (rslab)"


def test_a_singular_pattern_is_left_as_it_is():
    A = sp.csr_array([[0.0, 1], [0, 1e-3]])[::-1]
    assert matched(A, False) is A
