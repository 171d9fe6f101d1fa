"""The banded and block-angular forms, against LAPACK on the whole matrix."""

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st

from absiter import direct

from problems import assert_close, normal

seeds, dtypes = st.integers(0, 2**32 - 99), st.sampled_from([float, complex])


@settings(max_examples=60)
@given(
    seed=seeds,
    dtype=dtypes,
    n=st.integers(5, 70),
    lower=st.integers(0, 4),
    upper=st.integers(0, 4),
    block_size=st.sampled_from([1, 2, 7, None]),
)
def test_banded(seed, dtype, n, lower, upper, block_size):
    ab, B = normal(seed, (lower + upper + 1, n), dtype), normal(seed + 1, (n, 2))
    ab[upper] += 0 if lower == upper > 0 else 6  # a lopsided random band is all but singular
    solution = direct.solve_banded((lower, upper), ab, B, block_size=block_size)
    assert solution.rank == n
    assert_close(solution.x, scipy.linalg.solve_banded((lower, upper), ab, B + 0j), 1e-8)


def test_a_singular_band():
    ab = np.outer([-1.0, 2, -1], np.ones(200))
    ab[1, [0, -1]] = 1
    A = sp.dia_array((ab, [1, 0, -1]), (200, 200))
    b = A @ normal(0, 200)
    solution = direct.solve_banded((1, 1), ab, b)
    assert (solution.rank, solution.consistent, list(solution.dependent)) == (199, True, [199])
    assert_close(A @ solution.x, b)
    assert not direct.solve_banded((1, 1), ab, b + 1).consistent


@pytest.mark.parametrize("method", ["modified_huang", "implicit_lu", "implicit_lx"])
@given(
    seed=seeds,
    dtype=dtypes,
    shapes=st.lists(st.tuples(st.integers(1, 5), st.integers(1, 7)), min_size=1, max_size=5),
    links=st.integers(0, 4),
)
def test_block_angular(method, seed, dtype, shapes, links):
    blocks = [normal(seed + k, shape, dtype) for k, shape in enumerate(shapes)]
    top = scipy.linalg.block_diag(*blocks)
    linking = np.vstack([normal(seed + 9, (links, top.shape[1]), dtype), top.sum(axis=0)])
    A = np.vstack([top, linking])
    b = A @ normal(seed + 10, A.shape[1])
    solution = direct.solve_block_angular(blocks, linking, b, method=method)
    assert (solution.rank, solution.consistent) == (np.linalg.matrix_rank(A), True)
    assert len(A) - 1 in solution.dependent
    assert_close(A @ solution.x, b)
    if method == "modified_huang":
        assert_close(solution.x, np.linalg.pinv(A, 1e-12) @ b, 1e-8)
    assert not direct.solve_block_angular(blocks, linking, b + np.eye(len(A))[-1]).consistent


def test_wrong_shapes():
    with pytest.raises(ValueError, match="3 rows"):
        direct.solve_banded((1, 1), np.ones((2, 5)), np.ones(5))
    with pytest.raises(ValueError, match="linking has 3 columns"):
        direct.solve_block_angular([np.eye(2)], np.ones((1, 3)), np.ones(3))
