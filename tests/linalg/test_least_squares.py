"""lsqr and lsmr against SciPy and LAPACK, and on the inputs that trouble other solvers."""

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
import scipy.sparse.linalg as spla
from hypothesis import given
from hypothesis import strategies as st

import absiter
from absiter import Status

from problems import Counted, P, W, assert_close, general, neumann, normal, relative_residual

both = pytest.mark.parametrize("name", ["lsqr", "lsmr"])
LIMIT = {"lsqr": "iter_lim", "lsmr": "maxiter"}
ones = np.ones(50)


@both
@given(
    seed=st.integers(0, 2**32 - 1),
    shape=st.sampled_from([(40, 25), (25, 40), (30, 30)]),
    damp=st.sampled_from([0.0, 2.0]),
    dtype=st.sampled_from([float, complex]),
    steps=st.integers(1, 8),
)
def test_every_returned_value_is_scipys(name, seed, shape, damp, dtype, steps):
    A, b = normal(seed, shape, dtype), normal(seed + 1, shape[0], dtype)
    options = {"damp": damp, LIMIT[name]: steps}
    if name == "lsqr" and dtype is float:
        options["calc_var"] = True
    mine, expected = (list(getattr(each, name)(A, b, **options)) for each in (absiter, spla))
    if name == "lsqr":  # SciPy only estimates this one
        expected[3] = np.linalg.norm(b - A @ expected[0])
    else:  # SciPy's estimate counts a spurious 1, and its norm leaves out the damping
        del mine[6], expected[6]
        expected[5] = np.sqrt(expected[5] ** 2 + steps * damp**2)
    for value, reference in zip(mine, expected, strict=True):
        assert_close(value, reference, 1e-8)


@both
@pytest.mark.parametrize(
    ("options", "istop"),
    [({}, 2), ({"conlim": 1.2}, 3), ({"atol": 0, "btol": 0}, 5), ({"btol": 0.9}, 1)],
)
@pytest.mark.parametrize(("of_A", "of_b"), [(1, 1e6), (1e-14, 1e-14), (1e170, 1), (1, 1e-170)])
def test_istop_at_any_scale(name, options, istop, of_A, of_b):
    A, b = general(0, (100, 80)), normal(1, 100)
    plain = getattr(absiter, name)(A, b, **options)
    scaled = getattr(absiter, name)(of_A * A, of_b * b, **options)
    assert plain[1] == scaled[1] == istop
    assert abs(plain[2] - scaled[2]) <= (istop == 5)
    assert_close(scaled[0] * (of_A / of_b), plain[0])
    assert scaled[3] / of_b == pytest.approx(np.linalg.norm(b - A @ plain[0]))


@both
def test_damping_is_about_x0(name):
    A, b, x0 = normal(0, (30, 20)), normal(1, 30), normal(2, 20)
    stacked = np.linalg.lstsq(np.vstack([A, 3 * np.eye(20)]), np.r_[b, 3 * x0])[0]
    x = getattr(absiter, name)(1e120 * A, 1e120 * b, 3e120, 1e-12, 1e-12, 0, 99, x0=x0)[0]
    assert_close(x, stacked)


@both
@pytest.mark.parametrize("size", [1e6, 1e14])
def test_a_distant_start(name, size):
    x, istop, *_ = getattr(absiter, name)(W(), ones, x0=size * normal(0, 50), **{LIMIT[name]: 999})
    assert istop == 1
    assert relative_residual(W(), ones, x) < 2e-5


@both
def test_an_inconsistent_system(name):
    b = np.eye(20)[0]
    x, istop, *_ = getattr(absiter, name)(neumann(), b, **{LIMIT[name]: 99})
    assert istop == 2
    assert_close(x, np.linalg.pinv(neumann().toarray(), 1e-12) @ b, 1e-4)
    result = absiter.solve(neumann(), b, method=name)
    assert result.status is Status.INCONSISTENT
    assert result.residual_norm == pytest.approx(20**-0.5)


@both
def test_trivial_cases(name):
    solve, b = getattr(absiter, name), np.zeros(50)
    x, istop, itn, *_ = solve(W(), b)
    assert (istop, itn, x.any(), np.shares_memory(x, b)) == (0, 0, False, False)
    assert solve([[1.0], [0.0]], [0.0, 1])[1:3] == (0, 0)
    assert solve(W(), ones, **{LIMIT[name]: 0})[1:3] == (7, 0)
    assert solve(W(), W() @ ones, x0=ones, **{LIMIT[name]: 0})[1:3] == (0, 0)
    x, istop, *_ = solve(2 * sp.eye_array(50), ones, atol=0, btol=0)
    assert istop in (1, 4)
    assert_close(x, ones / 2, 1e-15)


@both
def test_non_finite_values_and_wrong_options(name):
    class Failing(Counted):
        def _matvec(self, x):
            return super()._matvec(x) + (np.nan if self.products > 4 else 0)

    solve, A = getattr(absiter, name), Failing(W())
    x, istop, *_ = solve(A, ones)
    assert (istop, np.isfinite(x).all()) == (7, True)
    assert A.products <= 8
    with pytest.raises(ValueError, match=r"b\[0\] is nan"):
        solve(W(), np.nan * ones)
    with pytest.raises(TypeError, match="Did you mean 'atol'"):
        solve(W(), ones, tol=1e-8)


@both
def test_forms_of_input(name, capsys):
    solve, buffer = getattr(absiter, name), np.empty(50, complex)

    def reusing(x):
        buffer[:] = W() @ x
        return buffer

    expected = solve(W(), ones, x0=ones)[0]
    for b in list(ones), pd.Series(ones), np.ones((50, 2))[:, :1], ones.astype("f"):
        assert_close(solve(W().astype("f").tocoo(), b, x0=ones.astype(int))[0], expected)
    A = spla.LinearOperator((50, 50), reusing, reusing, dtype=float)
    assert_close(solve(A, 1j * ones, x0=1j * ones, show=True)[0], 1j * expected)
    assert "within atol and btol" in capsys.readouterr().out


@both
def test_a_preconditioner_through_solve(name, each_backend):
    scales = np.logspace(0, 5, 36)
    A, b = sp.vstack([P(6), sp.eye_array(36)]) @ sp.diags_array(scales), normal(0, 72)
    result = absiter.solve(A, b, method=name, M=sp.diags_array(1 / scales), rtol=1e-12)
    assert result.status is Status.LEAST_SQUARES
    assert result.iterations < 50
    assert_close(result.x, np.linalg.lstsq(A.toarray(), b)[0], 1e-8)
