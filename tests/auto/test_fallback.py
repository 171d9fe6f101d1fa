"""The dense fallback of solve."""

import numpy as np
import pytest
import scipy.sparse as sp

import absiter
from absiter import Status

from problems import DTYPES, Counted, assert_close, cyclic_shift, general, normal

e1 = np.eye(30)[0]


@pytest.mark.parametrize("form", [sp.csr_array, Counted])
@pytest.mark.parametrize("size", [1, 1e-170])
def test_a_failed_method_is_rescued_on_request(form, size):
    A = form(size * cyclic_shift())
    assert absiter.solve(A, e1, method="gmres", m=5).status is Status.STAGNATED
    result = absiter.solve(A, e1, method="gmres", m=5, fallback=True)
    assert [(each.method, each.status) for each in result.attempts] == [
        ("gmres", Status.STAGNATED),
        ("implicit_lx", Status.CONVERGED),
    ]
    assert "implicit_lx" in repr(result)
    assert_close(size * result.x, np.eye(30)[-1])


@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize("shape", [(30, 30), (40, 20), (20, 40)])
def test_any_shape_needs_no_adjoint(shape, dtype):
    A, b = general(0, shape, dtype), normal(1, shape[0], dtype)
    result = absiter.solve(Counted(A, adjoint=False), b, maxiter=1)
    assert result.status is (Status.LEAST_SQUARES if shape[0] > shape[1] else Status.CONVERGED)
    assert result.x.dtype == dtype
    assert_close(result.x, np.linalg.pinv(A) @ b, 1000 * np.finfo(dtype).eps)


def test_past_the_limit_it_says_why_not():
    result = absiter.solve(
        cyclic_shift(), e1, method="gmres", m=5, fallback=True, fallback_limit=899
    )
    assert result.status is Status.STAGNATED
    assert "900 entries, above fallback_limit=899" in result.message


def test_several_columns_share_one_factorisation():
    A = Counted(cyclic_shift())
    result = absiter.solve(A, np.eye(30, 10), method="cg", fallback=True)
    assert result.converged
    assert A.products < 10 * 30


def test_the_fallback_is_checked_like_any_other_method():
    A = 1 / (np.arange(14.0) + np.arange(14)[:, None] + 1)
    result = absiter.solve(A, normal(0, 14), rtol=1e-12)
    assert not result.converged
    assert result.residual_norm < np.linalg.norm(normal(0, 14))
