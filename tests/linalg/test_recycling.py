"""The lists through which lgmres and gcrotmk pass directions on."""

import numpy as np
import pytest
import scipy.sparse.linalg as spla

import absiter

from problems import assert_close, normal

A = absiter.gallery.convection_diffusion((20, 20), 0.1)
b = normal(0, 400)


@pytest.mark.parametrize("size", [1, 1e150])
def test_outer_v_is_scipys(size):
    mine, expected = [], []
    for _ in range(2):
        absiter.lgmres(size * A, b, inner_m=5, maxiter=3, outer_v=mine, prepend_outer_v=True)
        spla.lgmres(A, b, inner_m=5, maxiter=3, outer_v=expected, prepend_outer_v=True)
    assert_close([(v, Av / size) for v, Av in mine], expected, 1e-8)


@pytest.mark.parametrize("truncate", ["oldest", "smallest"])
@pytest.mark.parametrize("dtype", [float, complex])
def test_CU_holds_orthonormal_images(truncate, dtype):
    kept = []
    for seed in range(3):
        rhs = normal(seed, 400, dtype)
        result = absiter.gcrotmk(A, rhs, m=5, k=4, CU=kept, truncate=truncate)
        assert result.converged
        C, U = np.array(kept[:-1]).transpose(1, 2, 0)
        assert_close(A @ U, C, 1e-8)
        assert_close(C.conj().T @ C, np.eye(4), 1e-8)
        assert kept[-1][0] is None
        np.testing.assert_array_equal(kept[-1][1], result.x)


def test_truncating_the_smallest_is_scipys():
    options = {"m": 4, "k": 3, "truncate": "smallest", "maxiter": 8, "rtol": 1e-14}
    assert_close(absiter.gcrotmk(A, b, **options).x, spla.gcrotmk(A, b, **options)[0], 1e-8)


@pytest.mark.parametrize(("name", "option"), [("lgmres", "outer_v"), ("gcrotmk", "CU")])
def test_images_from_another_matrix_do_no_harm(name, option):
    kept, solve = [], getattr(absiter, name)
    solve(A, b, **{option: kept})
    assert solve(-3 * A.T, b, **{option: kept}).converged


def test_success_in_the_last_cycle_follows_scipy():
    late = absiter.lgmres(np.diag([1.0, 2]), [1.0, 1], maxiter=1)
    assert late.info == spla.lgmres(np.diag([1.0, 2]), [1.0, 1], maxiter=1)[1] == 1
    assert "was met" in late.message
    assert_close(late.x, [1, 0.5])


def test_a_wrong_list_is_named():
    with pytest.raises(ValueError, match="outer_v"):
        absiter.lgmres(A, b, outer_v=[(np.ones(3), None)])
