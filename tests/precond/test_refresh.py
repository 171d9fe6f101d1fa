"""Multigrid for new values on its old coarsening, and the adjoints of all preconditioners."""

import numpy as np
import pyamg
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import spsolve

import absiter
from absiter import gallery, precond


def diffusion(k, drift):
    """Return a matrix whose coefficients move by up to `drift` decades, smoothly."""
    x, y = np.mgrid[:k, :k] / k
    return sp.csr_array(gallery.diffusion(10 ** (drift * np.sin(7 * x) * np.cos(5 * y))))


def shuffled(k, drift):
    order = np.random.default_rng(0).permutation(k * k)
    return diffusion(k, drift)[order][:, order].sorted_indices()


def rescaled(k, drift):
    rng = np.random.default_rng(0)
    D = sp.diags_array(rng.choice([-1, 1], k * k) * 10 ** rng.uniform(-1, 1, k * k))
    return (D @ diffusion(k, drift) @ D).sorted_indices()


def transport(k, drift):
    """Drift less: old transfers do not suit a flow that convection has come to dominate."""
    return diffusion(k, drift / 4) + gallery.convection_diffusion((k, k), 1.0 + drift / 4)


KINDS = {
    "scalar": diffusion,
    "single": lambda k, drift: diffusion(k, drift).astype("f"),
    "shuffled": shuffled,
    "rescaled": rescaled,
    "transport": transport,
    "nodes": lambda k, drift: sp.kron(diffusion(k // 2, drift), np.eye(2) + 1, format="csr"),
    "complex": lambda k, drift: diffusion(k // 2, drift) + 0.1j * sp.eye_array((k // 2) ** 2),
}


def steps(A, M):
    b = np.random.default_rng(0).random(A.shape[0])
    A = A.astype(np.result_type(A.dtype, float))
    result, due = absiter.solve(A, b, method="fgmres", M=M, rtol=1e-9), spsolve(A.tocsc(), b)
    assert np.linalg.norm(result.x - due) <= 1e-5 * np.linalg.norm(due)
    return result.iterations


def assert_adjoint(M):
    rng = np.random.default_rng(0)
    u, v = (rng.standard_normal((n, 2)) @ [1, 1j] for n in M.shape)
    Mv = M @ v
    gap = abs(np.vdot(u, Mv) - np.vdot(M.rmatvec(u), v))
    assert gap <= 1e-6 * np.linalg.norm(u) * np.linalg.norm(Mv)


@pytest.mark.parametrize("k", [12, 50, 104])  # one level, by SciPy, and compiled
@pytest.mark.parametrize("kind", KINDS)
def test_a_refreshed_cycle_converges_as_a_new_one_does(kind, k):
    old, between, A = (KINDS[kind](k, drift) for drift in (0, 1, 1.5))
    M, before, b = precond.amg(old), A.copy(), np.ones(A.shape[0])
    answer = M @ b
    refreshed = M.refreshed(between).refreshed(A)
    assert steps(A, refreshed) <= 1.3 * steps(A, precond.amg(A)) + 2
    assert (refreshed @ b.astype(A.dtype)).dtype == A.dtype
    np.testing.assert_array_equal(M @ b, answer)
    np.testing.assert_array_equal(A.data, before.data)
    A.data[:] = np.nan  # the cycle has its own copy
    assert_adjoint(refreshed)


def test_a_hierarchy_from_pyamg_is_refreshed():
    M = precond.amg(pyamg.ruge_stuben_solver(diffusion(40, 0)))
    A = diffusion(40, 1)
    assert steps(A, M.refreshed(A)) <= 15


def test_what_needs_a_new_set_up():
    A = diffusion(30, 0)
    assert precond.ssor(A).refreshed(A) is None
    M, lopsided, hollow = precond.amg(A), A.copy(), A.copy()
    lopsided.data[1] *= 2
    hollow.data[0] = 0
    assert M.refreshed(lopsided) is None and M.refreshed(hollow) is None


@pytest.mark.parametrize("shift", [0.5, 0.5 + 0.5j])
@pytest.mark.parametrize("name", precond.__all__)
def test_an_adjoint_does_not_read_the_callers_matrix(name, shift):
    A = transport(20, 1) + shift * sp.eye_array(400)
    if name in ("ic0", "approximate_cholesky", "nystrom"):
        A = A + A.conj().T
    if name == "saddle_point":
        B = sp.eye_array(100, 400) - sp.eye_array(100, 400, k=150)
        A = sp.block_array([[A, B.T], [2 * B, None]])
    A = sp.csr_array(A).sorted_indices()
    M = getattr(precond, name)(A)
    A.data[:] = np.nan
    assert_adjoint(M)
