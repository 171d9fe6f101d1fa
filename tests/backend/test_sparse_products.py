import numpy as np
import pytest
import scipy.sparse as sp

from absiter._backend.sparse_products import multiply, multiply_within, transpose


def sample(seed, shape, dtype):
    rng = np.random.default_rng(seed)
    count = 4 * shape[0]
    values = rng.standard_normal(count) * (1 + 2j if dtype is complex else 1)
    places = [rng.integers(0, size, count, np.int32) for size in shape]
    return sp.csr_array((values, places), shape, dtype)


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("rows", [30, 40_000])
def test_against_scipy(rows, dtype):
    A, B = sample(0, (rows, rows // 2), dtype), sample(1, (rows // 2, rows // 3), dtype)
    due = A @ B
    assert abs(multiply(A, B) - due).max() < 1e-13
    assert multiply_within(A, B, due.nnz).nnz == due.nnz
    assert multiply_within(A, B, due.nnz - 1) is None
    assert (transpose(A) != A.T).nnz == 0
    assert transpose(A).has_sorted_indices


def test_shapes_must_agree():
    with pytest.raises(ValueError, match="shapes"):
        multiply(*[sample(0, (30, 20), float)] * 2)
