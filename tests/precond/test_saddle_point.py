"""Block preconditioners on flow and optimisation problems, against dense solves."""

import numpy as np
import pytest
import scipy.sparse as sp
import skfem as fem
from skfem.helpers import ddot, div, dot, grad
from skfem.models.poisson import laplace

import absiter
from absiter import precond
from absiter.precond._saddle import schur as _schur
from absiter.precond._saddle.saddle_point import find_blocks

from problems import P, assert_close, normal


def blocks(K, B, C=None):
    return sp.block_array([[K, B.conj().T], [B, None if C is None else -C]], format="csr")


def flow(k=8, viscosity=1.0, mass=0.0, wind=0.0, stabilised=False):
    """An enclosed flow, whose pressure is fixed only up to a constant."""
    mesh = fem.MeshTri.init_tensor(*[np.linspace(0, 1, k + 1)] * 2)
    element = fem.ElementTriP1() if stabilised else fem.ElementTriP2()
    velocity = fem.Basis(mesh, fem.ElementVector(element))
    pressure = velocity.with_element(fem.ElementTriP1())

    def momentum(u, v, w):
        return viscosity * ddot(grad(u), grad(v)) + dot(mass * u + wind * grad(u)[:, 0], v)

    free = velocity.complement_dofs(velocity.get_dofs())
    K = fem.BilinearForm(momentum).assemble(velocity)[free][:, free]
    B = fem.BilinearForm(lambda u, q, w: div(u) * q).assemble(velocity, pressure)[:, free]
    return K, B, 0.1 / k**2 * laplace.assemble(pressure) if stabilised else None


def darcy(k):
    flux = fem.Basis(fem.MeshTri.init_tensor(*[np.linspace(0, 1, k + 1)] * 2), fem.ElementTriRT0())
    K = fem.BilinearForm(lambda u, v, w: dot(u, v)).assemble(flux)
    divergence = fem.BilinearForm(lambda u, q, w: div(u) * q)
    return K, divergence.assemble(flux, flux.with_element(fem.ElementTriP0()))


def programme(n=300, m=100, decades=2):
    rng = np.random.default_rng(0)
    B = sp.random_array((m, n), density=4 / m, rng=rng) + sp.eye_array(m, n)
    return sp.diags_array(10 ** rng.uniform(-decades, decades, n)), sp.csr_array(B)


def network(k=12):
    step, same = sp.eye_array(k - 1, k, k=1) - sp.eye_array(k - 1, k), sp.eye_array(k)
    B = sp.vstack([sp.kron(step, same), sp.kron(same, step)]).T
    return programme(B.shape[1], decades=3)[0], B


D, G = programme()
KINDS = {
    "stokes": (lambda: blocks(*flow()), 110),
    "stabilised": (lambda: blocks(*flow(12, stabilised=True)), 110),
    "time step": (lambda: blocks(*flow(mass=1e4)), 110),
    "darcy": (lambda: blocks(*darcy(10)), 90),
    "programme": (lambda: blocks(D, G), 4),
    "complex": (lambda: blocks(D, G + 1j * G[::-1]), 4),
    "quasi-definite": (lambda: blocks(D, G, 1e-3 * sp.eye_array(100)), 4),
    "repeated constraints": (lambda: blocks(D, sp.vstack([G, G[:5], 0 * G[:1]])), 8),
    "network": (lambda: blocks(*network()), 45),
}


def check(A, method, M, steps):
    b = A @ normal(0, A.shape[0])
    options = {"m": 150} if method == "gmres" else {}
    result = absiter.solve(A, b, method=method, M=M, rtol=1e-10, maxiter=300, **options)
    assert result.converged
    assert result.iterations <= steps
    inverse = np.linalg.pinv(A.toarray(), 1e-13)
    assert_close(inverse @ (A @ result.x), inverse @ b, 1e-5)
    x, y = normal(1, (2, A.shape[0]))
    assert_close(np.vdot(y, M @ x), np.vdot(M.H @ y, x), 1e-6)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("kind", KINDS)
def test_both_forms_in_any_order_and_sign(kind, sign):
    build, steps = KINDS[kind]
    order = np.random.default_rng(0).permutation((A := build()).shape[0])
    A = sign * A[order][:, order]
    M = precond.saddle_point(A)
    assert np.linalg.eigvalsh(M @ np.eye(A.shape[0])).min() > 0
    check(A, "minres", M, steps)
    check(A, "gmres", precond.saddle_point(A, "triangular"), 0.8 * steps)


@pytest.mark.parametrize("leading", [None, "amg", "lu"])
def test_nonsymmetric_systems(leading):
    K, B, _ = flow(viscosity=0.1, wind=1)
    negated = sp.block_array([[flow()[0], B.T], [-B, None]], format="csr")
    for A in blocks(K, B), -blocks(K, B), negated:
        check(A, "gmres", precond.saddle_point(A, leading=leading), 60)
        with pytest.raises(ValueError, match="not symmetric"):
            precond.saddle_point(A, "definite")


def test_factors_replace_multigrid_under_strong_convection():
    A = blocks(*flow(16, viscosity=2e-3, wind=1))
    result = absiter.solve(A, A @ normal(0, A.shape[0]), method="gmres", m=200, M="saddle_point")
    assert result.converged
    assert result.iterations < 200


def test_multigrid_serves_a_complement_that_is_costly_to_factor(monkeypatch):
    monkeypatch.setattr(_schur, "_CHEAP_FACTORS", 0)
    S = sp.csr_array(laplace.assemble(fem.Basis(fem.MeshTri().refined(4), fem.ElementTriP2())))
    assert _schur.sparse_inverse(S, exact=True).name == "amg"
    assert _schur.sparse_inverse(P(30) @ P(30) @ P(30), exact=True).name != "amg"


@pytest.mark.parametrize("build", [flow, darcy, lambda k: flow(k, mass=1e5)])
def test_steps_grow_little_with_the_mesh(build):
    steps = []
    for k in 12, 36:
        A = blocks(*build(k))
        result = absiter.solve(A, A @ normal(0, A.shape[0]), method="minres", M="saddle_point")
        assert result.converged
        steps.append(result.iterations)
    assert steps[1] < 1.5 * steps[0]


def test_dense_columns_do_not_fill_the_complement():
    B = sp.hstack([network(30)[1][1:], normal(0, (899, 2))], format="csr")
    ones = np.ones(B.shape[1])
    assert _schur.sparse_complement(B, ones, B.T.tocsr(), sp.csr_array((899, 899))).nnz < 5000
    A, x = blocks(sp.diags_array(ones), B), normal(1, sum(B.shape))
    result = absiter.solve(A, A @ x, method="minres", M="saddle_point", rtol=1e-11)
    assert result.iterations < 120
    assert_close(result.x, x, 1e-6)


def test_the_blocks_are_described():
    found = find_blocks(-blocks(D, G))
    assert (found.sizes, found.sign, found.leading_is_diagonal) == ((300, 100), -1, True)
    assert not find_blocks(blocks(*darcy(3))).leading_is_diagonal


@pytest.mark.parametrize(
    "A", [np.eye(3), np.diag([1.0, -1]), np.ones((3, 3)) - np.diag([0, 1, 1]), np.zeros((2, 2))]
)
def test_other_matrices_are_refused(A):
    assert find_blocks(sp.csr_array(A)) is None
    with pytest.raises(ValueError, match="two coupled blocks"):
        precond.saddle_point(A)


@pytest.mark.parametrize("option", ["form", "leading"])
def test_options_are_checked(option):
    with pytest.raises(ValueError, match=option):
        precond.saddle_point(blocks(D, G), **{option: "other"})
