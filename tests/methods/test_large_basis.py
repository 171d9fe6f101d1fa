"""GMRES reads a large basis in single precision, and once for two steps. Neither may show."""

import numpy as np
import pytest
import scipy.sparse as sp
import scipy.sparse.linalg as spla
from hypothesis import given
from hypothesis import strategies as st

import absiter
from absiter._methods.krylov.double_step import DoubleStepArnoldi

from problems import Counted, assert_close, iterates, normal, relative_residual

N = 22**3


@pytest.fixture
def double_steps(monkeypatch):
    """Treat every basis as large, and list the sizes at which a double step begins."""
    sizes, extend = [], DoubleStepArnoldi.extend_twice

    def observed(self, *args):
        sizes.append(self.size)
        return extend(self, *args)

    monkeypatch.setattr("absiter._methods.krylov.gmres._LARGE_FROM", 0)
    monkeypatch.setattr(DoubleStepArnoldi, "extend_twice", observed)
    return sizes


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("m", [11, 12])
@pytest.mark.parametrize("preconditioned", [False, True])
def test_double_steps_have_scipys_iterates(dtype, m, preconditioned, double_steps):
    A = absiter.gallery.convection_diffusion((22, 22, 22), 0.3) + sp.diags_array(
        normal(0, N, dtype) / 30
    )
    b, M = normal(1, N, dtype), sp.diags_array(np.linspace(1, 2, N) ** preconditioned)
    seen = iterates(
        absiter.solve, A, b, 3 * m, method="gmres", m=m, M=M if preconditioned else None
    )
    for k in range(5, m + 1):
        assert_close(seen[k - 1], M @ spla.gmres(A @ M, b, rtol=0, restart=k, maxiter=1)[0], 1e-12)
    options = {"rtol": 0, "restart": m, "maxiter": 3}
    assert_close(seen[-1], M @ spla.gmres(A @ M, b, **options)[0], 1e-5)
    assert double_steps.count(8) == 3
    assert_close(absiter.gmres(A, b, M=M, **options).x, spla.gmres(A, b, M=M, **options)[0], 1e-11)


@given(degree=st.integers(4, 12), seed=st.integers(0, 99))
def test_a_double_step_stops_at_an_invariant_subspace(degree, seed):
    values = np.arange(1, degree + 1) + normal(seed, degree) / 10
    diagonal, b = np.resize(values, N), normal(seed, N)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("absiter._methods.krylov.gmres._LARGE_FROM", 0)
        result = absiter.solve(sp.diags_array(diagonal), b, method="gmres", rtol=1e-11)
    assert result.iterations == degree
    assert result.matvecs <= degree + 2
    assert_close(result.x, b / diagonal)


def test_a_varying_M_gets_single_steps(double_steps):
    A = absiter.gallery.poisson((22, 22, 22))
    result = absiter.fgmres(A, np.ones(N), M=lambda r: absiter.cg(A, r, maxiter=3).x)
    assert result.converged
    assert result.iterations > 8
    assert not double_steps


@pytest.mark.parametrize("bad", [7, 8])
def test_a_nan_in_either_half_stops_the_solve(bad, double_steps):
    A = Counted(absiter.gallery.poisson((22, 22, 22)))
    failing = spla.LinearOperator(
        A.shape, lambda x: A @ x * (np.nan if A.products >= bad else 1), dtype=float
    )
    result = absiter.solve(failing, np.ones(N), method="gmres")
    assert result.status is absiter.Status.NON_FINITE
    assert result.iterations == bad - 1
    assert np.isfinite(result.x).all()
    assert double_steps == [4, 6]


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("method", ["gmres", "fgmres"])
@pytest.mark.parametrize("graded", [False, True])
def test_a_single_precision_basis_costs_no_accuracy(method, dtype, graded, monkeypatch):
    A = absiter.gallery.convection_diffusion((22, 22, 22), 0.1)
    A = A @ sp.diags_array(np.logspace(0, graded, N))
    b, options = A @ normal(0, N, dtype), {"method": method, "m": 15, "rtol": 1e-13}
    double = absiter.solve(A, b, **options)
    monkeypatch.setattr("absiter._methods.krylov.gmres._LARGE_FROM", 0)
    mixed = absiter.solve(A, b, **options)
    assert relative_residual(A, b, mixed.x) <= 1e-13
    assert abs(mixed.iterations - double.iterations) <= 0.05 * double.iterations
    assert not np.array_equal(mixed.residuals[:40], double.residuals[:40])
