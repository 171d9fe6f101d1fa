"""Other libraries, with our functions in place of SciPy's."""

import numpy as np
import pyamg
import pylops
import pytest
import scipy.optimize
import skfem
from skfem.models import laplace, unit_load

import absiter.linalg as spla

from problems import P, assert_close, normal, relative_residual


@pytest.mark.parametrize(
    "name", ["lgmres", "gmres", "gcrotmk", "bicgstab", "cgs", "minres", "tfqmr"]
)
def test_newton_krylov(name):
    def bratu(u):
        return P(12) @ u - 3 / 13**2 * np.exp(u)

    u = scipy.optimize.newton_krylov(bratu, np.zeros(144), method=getattr(spla, name), f_tol=1e-10)
    assert abs(bratu(u)).max() <= 1e-10


def test_shift_invert_eigsh():
    A, sigma = P(12), 1.0
    inverse = spla.LinearOperator(
        A.shape, lambda b: spla.minres(A, b, shift=sigma, rtol=1e-11)[0], dtype=float
    )
    found = spla.eigsh(A, 1, sigma=sigma, OPinv=inverse, v0=normal(0, 144))[0]
    assert_close(found, [min(np.linalg.eigvalsh(A.toarray()), key=lambda each: abs(each - sigma))])


@pytest.mark.parametrize("name", ["cg", "bicgstab", "gmres", "lgmres", "minres"])
@pytest.mark.filterwarnings("ignore:gmres was called without")
def test_pyamg_acceleration(name):
    A, b, history = P(40), normal(0, 1600), []
    hierarchy = pyamg.smoothed_aggregation_solver(A)
    x = hierarchy.solve(b, tol=1e-9, accel=getattr(spla, name), residuals=history)
    assert relative_residual(A, b, x) <= 1e-9
    assert 1 < len(history) < 20


def test_scikit_fem():
    basis = skfem.Basis(skfem.MeshTri().refined(4), skfem.ElementTriP1())
    system = skfem.condense(laplace.assemble(basis), unit_load.assemble(basis), D=basis.get_dofs())
    u = skfem.solve(*system, solver=skfem.solver_iter_krylov(spla.cg, rtol=1e-11))
    assert_close(u, skfem.solve(*system), 1e-9)


def test_pylops():
    blur = pylops.signalprocessing.Convolve1D(200, np.array([0.2, 1.0, 0.3]), offset=1)
    signal = normal(0, 200)
    assert_close(spla.lsqr(blur, blur @ signal, atol=1e-12, btol=1e-12)[0], signal, 1e-9)
    assert_close(spla.gmres(blur, blur @ signal, rtol=1e-12)[0], signal, 1e-9)
