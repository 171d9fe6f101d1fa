"""Inputs on which other solvers fail their users, crossed with every solver that they apply to.

SciPy's forms of lsqr and lsmr return other things, and meet them in linalg/test_least_squares.py.
"""

from functools import partial

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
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
