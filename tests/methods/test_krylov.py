"""The Krylov members against SciPy and LAPACK."""

import numpy as np
import pytest
import scipy.sparse as sp
import scipy.sparse.linalg as spla

import absiter

from problems import P, assert_close, general, iterates, normal, relative_residual


def scipy_iterates(solver, A, b, count, **options):
    seen = []
    solver(A, b, rtol=0, maxiter=count, callback=lambda x: seen.append(x.copy()), **options)
    return np.array(seen)


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("preconditioned", [False, True])
def test_cg_has_scipys_iterates(preconditioned, dtype, each_backend):
    A = absiter.gallery.diffusion(np.random.default_rng(0).uniform(1, 9, (15, 15)))
    b, M = normal(1, 225, dtype), sp.diags_array(1 / A.diagonal()) if preconditioned else None
    expected = scipy_iterates(spla.cg, A, b, 25, M=M)
    assert_close(iterates(absiter.cg, A, b, 25, M=M), expected)
    assert_close(iterates(absiter.solve, A, b, 25, method="cg", m=5, M=M), expected)


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("preconditioned", [False, True])
def test_gmres_has_scipys_iterate_after_each_cycle(preconditioned, dtype, each_backend):
    A, b = absiter.gallery.convection_diffusion((15, 15)), normal(1, 225, dtype)
    M = sp.diags_array(np.linspace(1, 3, 225)) if preconditioned else None
    options = {"restart": 7, "callback_type": "x", "M": M}
    expected = scipy_iterates(spla.gmres, A, b, 5, **options)
    assert_close(iterates(absiter.gmres, A, b, 5, **options), expected)


def test_solve_preconditions_gmres_on_the_right():
    A, b = absiter.gallery.convection_diffusion((15, 15)), normal(1, 225)
    M = sp.diags_array(np.linspace(1, 3, 225))
    expected = scipy_iterates(spla.gmres, A @ M, b, 5, restart=7, callback_type="x") @ M
    assert_close(iterates(absiter.solve, A, b, 35, method="gmres", m=7, M=M)[6::7], expected)


def test_gmres_is_backward_stable():
    """One pass of classical Gram-Schmidt stalls on this matrix."""
    U, V = (np.linalg.qr(normal(seed, (100, 100)))[0] for seed in (0, 1))
    A = U * np.logspace(0, -10, 100) @ V
    b = A @ normal(2, 100)
    result = absiter.solve(A, b, method="gmres", m=100, rtol=1e-14, maxiter=100)
    assert result.converged


def test_three_term_orthodir_is_minres():
    A, b = P(12) - 0.9 * sp.eye_array(144), normal(0, 144)
    assert_close(iterates(absiter.orthodir, A, b, 30, m=3), scipy_iterates(spla.minres, A, b, 30))


@pytest.mark.parametrize("m", [3, 10])
def test_truncated_orthodir_is_restarted_when_it_stalls(m):
    A = absiter.gallery.convection_diffusion((20, 20))
    assert absiter.orthodir(A, np.ones(400), m=m).converged


@pytest.mark.parametrize("m", [1, 2, 5])
@pytest.mark.parametrize("shape", [(12, 30), (30, 12)])
def test_craig_finds_the_least_norm_solution(shape, m, each_backend):
    A = general(0, shape, complex)
    b = A @ normal(1, shape[1])
    assert_close(absiter.craig(A, b, m=m, rtol=1e-12).x, np.linalg.pinv(A, 1e-12) @ b)


@pytest.mark.parametrize("options", [{"method": "fgmres"}, {"method": "orthomin"}, {}])
def test_an_inner_solver_as_M(options):
    A, b = P(30), np.ones(900)

    def inner(r):
        return spla.gmres(A, r, restart=5, maxiter=1)[0]

    result = absiter.solve(A, b, M=inner, rtol=1e-8, **options)
    assert relative_residual(A, b, result.x) <= 1e-8
    assert result.iterations <= 20


def test_flexible_cg_and_the_advice_for_plain_gmres():
    A, b = P(30), np.ones(900)

    def inner(r):
        return absiter.gmres(A, r, restart=5, maxiter=1)

    assert absiter.solve(A, b, method="cg", m=8, M=inner).iterations <= 20
    options = {"M": inner, "maxiter": 60}
    plain = absiter.solve(A, b, method="gmres", **options)
    assert not plain.converged
    assert "M varies from call to call" in plain.message
    assert "use fgmres" in plain.message
    assert_close(absiter.solve(A, b, method="fgmres", **options).x, spla.spsolve(A, b), 1e-7)


def test_minres_and_lsqr_are_members():
    A, b = P(12) - 0.9 * sp.eye_array(144), normal(0, 144)
    expected = iterates(absiter.absm, A, b, 20, m=3, direction="image", scaling="residual")
    assert_close(iterates(absiter.solve, A, b, 20, method="minres"), expected)
    A, b = general(0, (40, 25), complex), normal(1, 40)
    expected = iterates(absiter.absm, A, b, 8, m=2, direction="adjoint", scaling="residual")
    assert_close(iterates(absiter.solve, A, b, 8, method="lsqr"), expected)


@pytest.mark.parametrize("method", ["cg", "gmres"])
@pytest.mark.parametrize(
    ("form", "dtype"),
    [
        ("diagonals", float),
        ("diagonals", complex),
        ("slices", float),
        ("slices", np.float32),
        ("csr", float),
    ],
)
def test_the_compiled_loops_follow_the_recurrences(method, dtype, form, monkeypatch):
    if form == "csr":
        monkeypatch.setattr("absiter._backend.storage._MOST_PADDING", 0)
    A = absiter.gallery.convection_diffusion((41, 41), 0.2 * (method == "gmres"), dtype=dtype)
    if form == "slices":
        order = np.random.default_rng(0).permutation(1681)
        A = A[order][:, order]
    b, seen = normal(1, 1681, dtype), []
    fast = absiter.solve(A, b, method=method)
    observed = absiter.solve(A, b, method=method, callback=seen.append)
    np.testing.assert_array_equal(observed.x, fast.x)
    cut = absiter.solve(A, b, method=method, maxiter=47)
    np.testing.assert_array_equal(cut.x, seen[46])
    monkeypatch.setattr("absiter._backend.jit_policy._LOOP_SIZES", ())
    plain = absiter.solve(A, b, method=method)
    assert fast.converged
    assert abs(fast.iterations - plain.iterations) <= 0.02 * plain.iterations
    assert fast.matvecs - fast.iterations == plain.matvecs - plain.iterations
    np.testing.assert_allclose(
        fast.residuals[:50], plain.residuals[:50], rtol=np.finfo(dtype).eps ** 0.4
    )


@pytest.mark.parametrize("method", ["cg", "gmres"])
def test_the_compiled_loops_hand_hard_steps_back(method):
    for values in [1.0, 2, 3], [1.0, -2, 3], [1e-200, 2e-200]:
        diagonal = np.resize(values, 1800)
        result = absiter.solve(sp.diags_array(diagonal), np.ones(1800), method=method, rtol=1e-13)
        assert result.iterations <= len(values) + 1
        assert_close(result.x, 1 / diagonal)
