"""Diophantine systems against FLINT's Hermite normal form."""

from fractions import Fraction
from unittest import mock

import flint
import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import example, given, settings
from hypothesis import strategies as st

from absiter import integer
from absiter.integer import Status


def solve(A, b, with_flint):
    with mock.patch("absiter.integer._reduction.flint", lambda: flint if with_flint else None):
        return integer.solve(A, b)


def hermite(rows):
    """The canonical basis of the lattice that some rows generate."""
    rows = [[int(entry) for entry in row] for row in rows]
    return [row for row in flint.fmpz_mat(rows).hnf().tolist() if any(row)] if rows else []


def kernel(A):
    m, n = A.shape
    return [row[m:] for row in hermite(np.c_[A.T, np.eye(n, dtype=int)]) if not any(row[:m])]


# Size reduction takes its multipliers past 2⁵³, and then cancels them again.
OUTGROWS_FLOATS = [
    [-355687428095999, 1, 1264, 55509, 127985],
    [54309274, 10**30, 2060, 11496, 19781753737],
]


@st.composite
def systems(draw):
    m, n = draw(st.integers(1, 5)), draw(st.integers(1, 6))
    size = draw(st.sampled_from([2, 50, 10**30, 10**400]))
    entries = draw(st.lists(st.integers(-size, size), min_size=(m + 1) * (n + 1), max_size=42))
    table = np.array(entries[: (m + 1) * (n + 1)], object).reshape(m + 1, n + 1)
    A = table[:m, :n]
    if draw(st.booleans()):
        A[-1] = 3 * A[0]
    return A, A @ table[m, :n] if draw(st.booleans()) else table[:m, n]


@pytest.mark.parametrize("with_flint", [False, True])
@settings(max_examples=150)
@given(system=systems())
@example(system=(np.array(OUTGROWS_FLOATS, object), np.zeros(2, object)))
def test_against_the_hermite_form(with_flint, system):
    A, b = system
    solution = solve(A, b, with_flint)
    assert len(solution.basis) == A.shape[1] - solution.rank
    assert hermite(solution.basis) == kernel(A)

    def status(rows):
        columns, with_b = hermite(A[:rows].T), hermite([*A[:rows].T, b[:rows]])
        rational = Status.NO_INTEGER_SOLUTION if len(columns) == len(with_b) else Status.NO_SOLUTION
        return Status.SOLVED if columns == with_b else rational

    assert solution.status is status(len(A))
    if solution.status is Status.SOLVED:
        assert list(A @ solution.x) == list(b)
    else:
        assert solution.x is None
        assert status(solution.equation + 1) is solution.status
        assert solution.equation == 0 or status(solution.equation) is not solution.status


def test_a_counterexample_to_egervarys_claim():
    a, w = np.array([1, 1, 1]), np.array([2, 2, -3])
    H = np.eye(3, dtype=int) - np.outer(a, w)  # wᵀa = gcd(a), as the algorithm asks
    lattice = hermite(integer.solve([a], [0]).basis)
    assert hermite(H) == lattice
    for pair in [0, 1], [0, 2], [1, 2]:
        assert np.linalg.matrix_rank(H[pair]) == 2
        assert hermite(H[pair]) != lattice


def test_no_integer_solution_is_not_no_solution():
    assert integer.solve([[2, 4]], [3]).status is Status.NO_INTEGER_SOLUTION
    both = integer.solve([[1, 1], [1, 1]], [1, 2])
    assert (both.status, both.equation) == (Status.NO_SOLUTION, 1)
    assert integer.solve([[2, 4], [1, 2]], [3, 1]).status is Status.NO_SOLUTION
    assert integer.solve([[1, 1], [2, 2], [1, 0]], [1, 2, 0]).redundant == (1,)


@pytest.mark.parametrize("with_flint", [False, True])
def test_the_entries_stay_small(with_flint):
    rng = np.random.default_rng(0)
    A = rng.integers(-50, 51, (20, 30))
    b = A @ rng.integers(-(10**6), 10**6, 30)
    solution = solve(A, b, with_flint)
    assert list(A @ solution.x) == list(b)
    assert max(abs(solution.basis).max(), abs(solution.x).max() // 100) < 2**18


def test_whole_numbers_are_taken_and_nothing_is_rounded():
    assert list(integer.solve([[2.0, 0], [Fraction(4, 2), 1]], [2**70 + 2, 1.0]).x) == [
        2**69 + 1,
        -1 - 2**70,
    ]
    for entry in 0.5, np.nan, np.inf, Fraction(1, 3):
        with pytest.raises(ValueError, match=r"A\[0, 1\] .* not a whole number"):
            integer.solve([[1, entry]], [1])
    with pytest.raises(TypeError, match=r"b\[0\]"):
        integer.solve([[1]], ["1"])
    assert integer.solve(np.empty((0, 2)), []).basis.shape == (2, 2)


def test_sparse_input_is_checked_and_summed_exactly():
    A = sp.coo_array((np.array([100, 100], np.int8), ([0, 0], [0, 0])), shape=(1, 1))
    assert list(integer.solve(A, [600]).x) == [3]
    A.coords[1][0] = 7
    with pytest.raises(ValueError, match="damaged"):
        integer.solve(A, [600])
