"""Inputs on which other solvers fail their users, crossed with every solver that they apply to.

SciPy's forms of lsqr and lsmr return other things, and meet them in linalg/test_least_squares.py.
"""

from functools import partial

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
import scipy.sparse.linalg as spla
from scipy.sparse.linalg import LinearOperator, spilu

import absiter
from absiter import Status

from problems import (
    KRYLOV,
    METHODS,
    TEN,
    Counted,
    P,
    W,
    assert_close,
    cyclic_shift,
    general,
    neumann,
    normal,
    relative_residual,
    tridiagonal,
)

SOLVERS = {name: partial(absiter.solve, method=name, rtol=1e-5) for name in ["auto", *METHODS]}
SOLVERS["auto"] = partial(SOLVERS["auto"], fallback_limit=400)
SOLVERS |= {f"linalg.{name}": getattr(absiter, name) for name in TEN}
SOLVERS["linalg.gmres"] = partial(absiter.gmres, callback_type="x")
SOLVERS["linalg.qmr"] = lambda *args, M=None, **options: absiter.qmr(*args, M1=M, **options)
ones = np.ones(50)


def among(*names):
    chosen = [name for name in SOLVERS if name.removeprefix("linalg.") in names]
    return pytest.mark.parametrize("solve", [SOLVERS[name] for name in chosen], ids=chosen)


every = among("auto", *METHODS)
# Methods on the normal equations need too many steps for a large Laplacian.
fast = among("auto", *(name for name in KRYLOV if name not in ("craig", "lsqr", "lsmr")))


@fast
def test_a_large_laplacian(solve):
    x, info = solve(P(100), np.ones(10_000))
    assert info == 0
    assert relative_residual(P(100), np.ones(10_000), x) <= 1e-5


@fast
def test_single_precision_is_not_overstated(solve):
    result = solve(P(100).astype("f"), np.ones(10_000, "f"))
    assert result.status is Status.STAGNATED
    assert "precision of float32 is exhausted" in result.message
    assert 1e-5 < relative_residual(P(100), np.ones(10_000), result.x) < 5e-4


@every
def test_the_tolerance_is_not_on_a_preconditioned_residual(solve):
    A = tridiagonal(-0.4, np.arange(1.0, 101), -0.4, 100)
    x, info = solve(A, np.ones(100), M=sp.diags_array(1 / A.diagonal()), rtol=1e-8)
    assert info == 0
    assert relative_residual(A, np.ones(100), x) <= 1e-8


@every
@pytest.mark.parametrize("size", [1e6, 1e20, 1e200])
def test_the_tolerance_is_relative_to_b_whatever_x0_is(solve, size):
    x, info = solve(W(), ones, x0=size * normal(0, 50))
    assert info == 0
    assert relative_residual(W(), ones, x) <= 1e-5


@every
def test_an_inconsistent_system_is_no_success(solve):
    x, info = solve(neumann(), np.eye(20)[0])
    assert info != 0
    assert np.isfinite(x).all()
    assert relative_residual(neumann(), np.eye(20)[0], x) <= 1


@pytest.mark.parametrize("form", [sp.csr_array, partial(Counted, adjoint=False)])
def test_solve_gives_an_inconsistent_system_its_least_squares_solution(form):
    result = absiter.solve(form(neumann()), np.eye(20)[0])
    assert result.status is Status.INCONSISTENT
    assert_close(result.x, np.linalg.pinv(neumann().toarray(), 1e-12)[:, 0])


@every
def test_no_iterations(solve):
    x, info = solve(W(), ones, x0=ones, maxiter=0)
    assert info > 0
    np.testing.assert_array_equal(x, ones)
    assert solve(W(), W() @ ones, x0=ones, maxiter=0).info == 0


@every
@pytest.mark.parametrize("form", [sp.csr_array, Counted])
@pytest.mark.parametrize(
    ("of_A", "of_b"),
    [(1, 1e6), (1e-14, 1e-14), (1, 1e-170), (1, 1e170), (1e-170, 1e-170), (1e200, 1), (1e-200, 1)],
)
def test_scale_changes_nothing(solve, of_A, of_b, form):
    for x0 in None, ones:
        plain = solve(form(W()), ones, x0=x0)
        scaled = solve(form(of_A * W()), of_b * ones, x0=x0 if x0 is None else x0 * (of_b / of_A))
        assert (scaled.info, scaled.iterations) == (0, plain.iterations)
        assert_close(scaled.x * (of_A / of_b), plain.x)


@every
@pytest.mark.parametrize("size", [1e-25, 1e25])
def test_scale_in_single_precision_and_in_M(solve, size):
    A, M = (size * W()).astype("f"), (sp.eye_array(50) / size).astype("f")
    x, info = solve(A, np.full(50, size, "f"), M=M)
    assert info == 0
    assert relative_residual(W(), ones, x) <= 1.1e-5


@every
def test_an_exact_zero_residual(solve):
    x, info = solve(2 * sp.eye_array(50), ones, rtol=0)
    assert info == 0
    np.testing.assert_array_equal(x, ones / 2)


@every
def test_nan_in_b(solve):
    with pytest.raises(ValueError, match=r"b\[49\] is nan"):
        solve(W(), np.r_[ones[1:], np.nan])


@every
@pytest.mark.parametrize("poison", [np.nan, np.inf])
def test_nan_from_the_operator_midway(solve, poison):
    class Failing(Counted):
        def _matvec(self, x):
            return super()._matvec(x) + (poison if self.products > 4 else 0)

    A = Failing(W())
    result = solve(A, ones)
    assert result.status is Status.NON_FINITE
    assert result.info != 0
    assert relative_residual(W(), ones, result.x) <= 1
    assert A.products <= (110 if result.method in METHODS[:3] else 9)


@pytest.mark.parametrize(
    "solve", [partial(absiter.gmres, restart=20), partial(absiter.solve, method="gmres", m=20)]
)
def test_stagnation_is_noticed(solve):
    result = solve(cyclic_shift(), np.eye(30)[0])
    assert result.status is Status.STAGNATED
    assert "larger m" in result.message
    assert result.matvecs < 100


@pytest.mark.parametrize("m", [None, 20])
def test_auto_solves_the_cyclic_shift(m):
    assert_close(absiter.solve(cyclic_shift(), np.eye(30)[0], m=m).x, np.eye(30)[-1])


@among("cg")
@pytest.mark.parametrize(
    ("A", "cause"),
    [(tridiagonal(-1.8, 2, -0.2), "not symmetric"), (np.diag([1.0, -1]), "not positive definite")],
)
def test_cg_names_what_is_wrong_with_A(solve, A, cause):
    b = np.ones(A.shape[0])
    result = solve(A, b)
    assert cause in result.message
    assert result.info != 0
    assert relative_residual(A, b, result.x) <= 1


@among("auto", *KRYLOV)
def test_the_swap_matrix_is_solved_or_the_breakdown_named(solve):
    result = solve(np.array([[0.0, 1], [1, 0]]), [1.0, 0])
    if result.converged:
        assert_close(result.x, [0, 1])
    else:
        assert result.method in ("cg", "orthomin")
        assert result.status is Status.BREAKDOWN
        assert "broke down (" in result.message


@every
def test_a_callback_may_keep_x(solve):
    seen = []
    solve(P(12), normal(0, 144), callback=seen.append, rtol=1e-9, maxiter=40, M="none")
    assert len({x.tobytes() for x in seen}) == len(seen) > 1


@every
def test_an_incomplete_factorisation_as_M(solve):
    factors = spilu(W().tocsc())
    assert solve(W(), ones, M=factors).converged
    assert solve(W(), ones, M=factors.solve).converged


@every
@pytest.mark.parametrize(("wrong", "right"), [("tol", "rtol"), ("maxitr", "maxiter")])
def test_a_misspelt_option(solve, wrong, right):
    with pytest.raises(TypeError, match=f"Did you mean '{right}'"):
        solve(W(), ones, **{wrong: 1})


@every
def test_complex_data(solve, each_backend):
    hermitian = W() + 0.5j * tridiagonal(-1, 0, 1)
    for A, b in (W(), normal(0, 50, complex)), (hermitian, ones):
        x, info = solve(A, b)
        assert info == 0
        assert relative_residual(A, b, x) <= 1e-5


@every
def test_operators_that_share_memory(solve, each_backend):
    buffer = np.empty(50)

    def reusing(x):
        buffer[:] = W() @ x.ravel()
        return buffer

    def read_only(x):
        y = W() @ x
        y.flags.writeable = False
        return y

    identity = LinearOperator((50, 50), lambda x: x, lambda x: x, dtype=float)
    assert_close(solve(identity, normal(0, 50)).x, normal(0, 50))
    expected = solve(Counted(W()), ones, M=np.eye(50)).x
    for product in reusing, read_only:
        A = LinearOperator((50, 50), product, product, dtype=float)
        assert_close(solve(A, ones, M=identity).x, expected)


def untidy_matrix():
    """W with each entry split in two, the halves in reverse order, and 64-bit indices."""
    A = W()
    rows = np.repeat(np.arange(50), np.diff(A.indptr))
    order = np.repeat(np.lexsort((-A.indices, rows)), 2)
    untidy = sp.csr_array((A.data[order] / 2, A.indices[order], 2 * A.indptr), shape=A.shape)
    untidy.indices, untidy.indptr = untidy.indices.astype(np.int64), untidy.indptr.astype(np.int64)
    return untidy


@every
@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")
def test_untidy_input(solve, each_backend):
    b, x0 = np.arange(50.0), np.ones(50, int)
    expected = solve(W(), b, x0=ones).x
    frozen = b.copy()
    frozen.flags.writeable = False
    for given in list(b), np.matrix(b).T, pd.Series(b), np.repeat(b, 2)[::2], frozen:
        A, before = untidy_matrix(), untidy_matrix()
        assert_close(solve(A, given, x0=x0).x.ravel(), expected)
        for name in "data", "indices", "indptr":
            np.testing.assert_array_equal(getattr(A, name), getattr(before, name))
        np.testing.assert_array_equal(np.ravel(given), np.arange(50.0))
        np.testing.assert_array_equal(x0, 1)


@every
def test_a_zero_right_hand_side(solve):
    b = np.zeros(50)
    for x0 in None, ones:
        x, info = solve(W(), b, x0=x0)
        assert info == 0
        assert not x.any()
        assert not np.shares_memory(x, b)


@among("cg")
@pytest.mark.parametrize("sign", [1, -1])
def test_a_truncated_cg_returns_its_last_iterate(solve, sign, each_backend):
    A, b = sign * tridiagonal(-1, 2, -1, 100), np.ones(100)
    result = solve(A, b, maxiter=40)
    assert result.status is Status.ITERATION_LIMIT
    assert relative_residual(A, b, result.x) > 1
    assert_close(result.x, spla.cg(A, b, maxiter=40)[0])
    assert_close(result.x, spla.spsolve(A, b), 0.05)


@pytest.mark.parametrize("stop", ["maxiter", "callback"])
@pytest.mark.parametrize(
    "options",
    [
        {"method": "cg"},
        {"method": "cg", "m": 4},
        {"method": "craig"},
        {"method": "craig", "m": 4},
        {"method": "kaczmarz"},
        {"method": "gauss_seidel", "omega": 1.9},
        {"method": "absm", "m": 2, "direction": "residual", "scaling": "energy"},
        {"method": "absm", "m": 2, "direction": "adjoint", "scaling": "error"},
    ],
)
def test_a_method_that_minimises_the_error_is_cut_off_where_it_is(options, stop):
    A, b, seen = tridiagonal(-1, 2, -1, 100), np.ones(100), []
    if options["method"] == "kaczmarz":  # its iterates do not depend on the units of the equations
        units = np.resize([1.0, 100], 100)
        A, b = sp.diags_array(units) @ A, units * np.resize([1.0, 0], 100)

    def watch(x):
        seen.append(x)
        if stop == "callback" and len(seen) == 6:
            raise StopIteration

    result = absiter.solve(A, b, callback=watch, maxiter=6 if stop == "maxiter" else 99, **options)
    assert relative_residual(A, b, seen[-1]) > 1
    np.testing.assert_array_equal(result.x, seen[-1])


@among("cg")
@pytest.mark.parametrize("maxiter", [3, 10, 40])
def test_a_truncated_cg_does_not_return_its_divergence(solve, maxiter):
    for A in tridiagonal(-1.8, 2, -0.2), tridiagonal(-1, 1.9, -1):
        assert relative_residual(A, ones, solve(A, ones, maxiter=maxiter).x) <= 1


def out_of_balance(n):
    b = normal(0, n)
    b -= b.mean()
    return b / np.linalg.norm(b) + 1e-3 / np.sqrt(n)


@every
@pytest.mark.parametrize("A", [neumann(10), sp.kronsum(neumann(6), neumann(6), format="csr")])
def test_a_load_slightly_out_of_balance(solve, A):
    b = out_of_balance(A.shape[0])
    result = solve(A, b)
    assert result.status is Status.INCONSISTENT
    assert "singular" in result.message
    assert "inconsistent" in result.message
    assert_close(result.x - result.x.mean(), np.linalg.pinv(A.toarray(), 1e-12) @ b, 1e-5)
    assert abs(result.x).max() < 1e6


@among("cg", "minres", "gmres", "bicgstab")
@pytest.mark.parametrize("form", [partial(Counted, adjoint=False), lambda A: A.astype("f")])
def test_out_of_balance_without_an_adjoint_or_in_single_precision(solve, form):
    A = sp.kronsum(neumann(10), neumann(10), format="csr")
    b = (1e-3 + np.r_[1, np.zeros(98), -1]).astype(form(A).dtype)
    result = solve(form(A), b)
    assert result.status is Status.INCONSISTENT
    assert result.residual_norm == pytest.approx(1e-2, rel=1e-2)


@among("minres")
def test_minres_keeps_its_least_residual_without_an_adjoint(solve):
    A, b = sp.kronsum(neumann(30), neumann(30), format="csr"), out_of_balance(900)
    result = solve(Counted(A, adjoint=False), b)
    assert relative_residual(A, b, result.x) == pytest.approx(1e-3, rel=1e-2)
    assert "singular" in result.message


@pytest.mark.parametrize("method", ["lsqr", "lsmr"])
@pytest.mark.parametrize("small", [1e-12, 1e-20])
def test_a_small_singular_value_is_not_a_zero(method, small):
    result = absiter.solve(np.diag([1, small]), [1.0, 1], method=method)
    assert result.converged
    np.testing.assert_allclose(result.x, [1, 1 / small], rtol=1e-7)


def hard_but_consistent(kind):
    G, scales = general(0, (6, 6)), np.logspace(0, -20, 6)
    U, V = (np.linalg.qr(normal(seed, (6, 6)))[0] for seed in (0, 1))
    return {
        "rows": scales[:, None] * G,
        "columns": G * scales,
        "both": scales[:, None] * G * scales[::-1],
        "rotated": U * [1, 1, 2, 3, 1, 1e-12] @ V,
        "single": (U * [1, 1, 2, 3, 1, 3e-5] @ V).astype("f"),
    }[kind]


@among(*METHODS)
@pytest.mark.parametrize("kind", ["rows", "columns", "both", "rotated", "single"])
def test_a_nonsingular_system_is_never_inconsistent(solve, kind):
    A = hard_but_consistent(kind)
    assert solve(A, np.ones(6, A.dtype), maxiter=300).status is not Status.INCONSISTENT


def damped_oscillator(levels):
    """The generator of a driven oscillator's master equation, whose null vector is its rest."""
    a, eye = sp.diags_array(np.sqrt(np.arange(1.0, levels)), offsets=1), sp.eye_array(levels)
    H = a.T @ a + 0.1 * (a + a.T)
    L = -1j * (sp.kron(eye, H) - sp.kron(H, eye))
    for c in np.sqrt(0.2) * a, np.sqrt(0.1) * a.T:
        L += sp.kron(c, c) - (sp.kron(eye, c.T @ c) + sp.kron(c.T @ c, eye)) / 2
    return L


@pytest.mark.parametrize("levels", range(17, 28, 2))
def test_gmres_in_inverse_iteration(levels):
    """M r is nearly all null vector, so a cycle's estimate says little of the true residual."""
    A = (damped_oscillator(levels) + 1e-15 * sp.eye_array(levels**2)).tocsc()
    b, M = np.ones(levels**2, complex), LinearOperator(A.shape, spilu(A).solve, dtype=complex)
    x, info = absiter.gmres(A, b, M=M, rtol=0.1)
    assert info == 0
    assert relative_residual(A, b, x) <= 0.1


def test_gmres_with_outlying_eigenvalues_and_a_large_basis():
    n = 140_000
    A = sp.diags_array(np.r_[1e9, 1e6, 1e-5, np.linspace(1, 30, n - 3)]).tocsr()
    result = absiter.solve(A, np.ones(n), method="gmres", maxiter=400)
    assert result.converged
    assert result.iterations <= 1.1 * 239  # SciPy's count


@among("cg", "minres")
def test_an_operator_in_single_precision_is_still_symmetric(solve):
    A = P(20).astype("f")
    operator = LinearOperator(A.shape, lambda x: (A @ x.astype("f")).astype(float), dtype=float)
    message = solve(operator, normal(0, 400), rtol=1e-12).message
    assert "not symmetric" not in message
    assert "lower precision" in message


@every
@pytest.mark.parametrize("size", [1e160, 1e200])
def test_a_solution_that_underflows(solve, size):
    result = solve(size * W(), ones / size)
    assert not result.converged
    assert "underflows" in result.message


@among("cg")
def test_a_negative_definite_matrix_only_needs_more_steps(solve):
    assert "Raise maxiter" in solve(-P(60), np.ones(3600), maxiter=60).message


@among("cg", "minres")
def test_an_indefinite_preconditioner_is_named(solve):
    M = sp.diags_array(np.resize([1.0, -1, 2], 400))
    message = solve(P(20), normal(0, 400), M=M, maxiter=60).message
    assert "M is not positive definite" in message
    assert "Try a preconditioner" not in message


@every
def test_an_exact_solve_has_no_negative_zero(solve, each_backend):
    result = solve(2 * sp.eye_array(4), np.ones(4))
    assert "is 0.00e+00" in result.message
    assert not np.signbit(result.residual_norm)
