"""Systems whose residual is small long before x is right."""

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.linalg import LinAlgWarning
from scipy.sparse.linalg import spsolve

import absiter
from absiter import Status

from problems import Counted, P, W, neumann, normal

pytestmark = pytest.mark.filterwarnings("error")

FORMS = {
    "dense": lambda A: A.toarray() if sp.issparse(A) else np.array(A),
    "sparse": sp.csr_array,
    "operator": lambda A: Counted(sp.csr_array(A)),
    "no adjoint": lambda A: Counted(sp.csr_array(A), adjoint=False),
}
each_form = pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)


def chain(conductances):
    """The nodes between two ends that are held at 1 and 0."""
    c = np.array(conductances, float)
    A = sp.diags_array([-c[1:-1], c[:-1] + c[1:], -c[1:-1]], offsets=[-1, 0, 1])
    x = 1 - np.cumsum(1 / c)[:-1] / np.sum(1 / c)
    return A.tocsr(), c[0] * np.eye(len(c) - 1)[0], x


def penalised(k, penalty=1e30):
    """Laplace's equation with the values on two sides imposed by a penalty."""
    A, b = P(k).tolil(), np.zeros(k * k)
    for i in [*range(k), *range(k * k - k, k * k)]:
        A[i, i], b[i] = penalty, penalty * (1 + (i > k))
    return A.tocsr(), b


SQUARE = {
    "penalty rows": ([[1e30, -1, 0], [-1, 2, -1], [0, -1, 1e30]], [1e30, 0, 1e30], [1, 1, 1]),
    "unit boundary rows": ([[1, 0, 0], [-1e-15, 2e-15, -1e-15], [0, 0, 1]], [1, 0, 3], [1, 2, 3]),
    "constraint": ([[1e21, 0, 1], [0, 1e21, 1], [1, 1, 0]], [1, 0, 0], [0.5e-21, -0.5e-21, 0.5]),
}


@each_form
@pytest.mark.parametrize("fallback", [True, False])
@pytest.mark.parametrize(("A", "b", "x"), SQUARE.values(), ids=SQUARE)
def test_a_few_large_rows_do_not_hide_the_others(A, b, x, form, fallback):
    result = absiter.solve(form(A), b, fallback=fallback)
    assert result.status is Status.CONVERGED
    np.testing.assert_allclose(result.x, x, rtol=1e-6)


@each_form
@pytest.mark.parametrize("length", [1, 40])
def test_weak_links_do_not_cut_a_chain(form, length):
    A, b, x = chain([1] * 2 * length + [1e-10] + [1] * length + [1e-10] + [1] * 2 * length)
    result = absiter.solve(form(A), b)
    assert result.converged
    np.testing.assert_allclose(result.x, x, atol=1e-4)


@pytest.mark.parametrize("form", ["sparse", "operator", "no adjoint"])
@pytest.mark.parametrize("penalty", [1e10, 1e30])
def test_penalty_rows_beyond_the_fallback(form, penalty):
    A, b = penalised(40, penalty)
    result = absiter.solve(FORMS[form](A), b, fallback=False)
    assert result.converged
    np.testing.assert_allclose(result.x, spsolve(A.tocsc(), b), atol=1e-5)


@each_form
@pytest.mark.parametrize("step", [86400, 60])
def test_a_line_through_time_stamps(form, step):
    k = np.arange(5.0)
    A = np.column_stack([1.7e9 + step * k, np.ones(5)])
    result = absiter.solve(form(A), 1 + k)
    assert result.converged
    np.testing.assert_allclose(result.x, [1 / step, 1 - 1.7e9 / step], rtol=1e-6)


@each_form
@pytest.mark.parametrize("noise", [0, 1])
@pytest.mark.parametrize("fallback", [True, False])
def test_a_cubic_fit(form, noise, fallback):
    if form is FORMS["no adjoint"] and not fallback:
        pytest.skip("least squares needs the adjoint or the entries")
    t = np.linspace(0, 1, 50)
    b = np.vander(t, 4) @ [4, -3, 2, 1] + noise * normal(0, 50)
    x = np.linalg.lstsq(np.vander(t, 4), b)[0] / 1000.0 ** np.arange(3, -1, -1)
    result = absiter.solve(form(np.vander(1000 * t, 4)), b, fallback=fallback)
    assert result.converged
    np.testing.assert_allclose(result.x, x, rtol=1e-5)


@each_form
def test_single_precision_with_one_large_column(form):
    A = np.array([[-1e6, 1, 0, -1], [-1e6, 1, 0, 0], [-1e6, 1, -1, -1]], np.float32)
    b = np.array([1, 1, 2], np.float32)
    result = absiter.solve(form(A), b)
    assert result.status is Status.CONVERGED
    np.testing.assert_allclose(A.astype(float) @ result.x, b, atol=1e-3)


def test_a_sparse_verdict_of_inconsistency_is_not_repeated_densely():
    weights = 10 ** np.random.default_rng(0).uniform(-1, 1, 1999)
    weights[700] = 0
    D = sp.diags_array([-1.0, 1.0], offsets=[0, 1], shape=(1999, 2000))
    b = normal(1, 2000)
    result = absiter.solve(D.T @ sp.diags_array(weights) @ D, b)
    assert result.status is Status.INCONSISTENT
    least = np.hypot(b[:701].mean() * 701**0.5, b[701:].mean() * 1299**0.5)
    assert result.residual_norm == pytest.approx(least, rel=1e-6)
    assert not {"implicit_lx", "modified_huang"} & {each.method for each in result.attempts}


@each_form
def test_a_doubt_that_cannot_be_settled_is_named(form):
    A, b = penalised(10)
    with pytest.warns(LinAlgWarning, match="equations 1[0-9], .* may not hold") as caught:
        result = absiter.solve(form(A), b, maxiter=2, fallback=False, M=sp.diags(1 / A.diagonal()))
    assert result.status is Status.CONVERGED
    assert str(caught[0].message) in result.message
    assert caught[0].filename == __file__


@each_form
@pytest.mark.parametrize("decades", [0, 3, 6])
@pytest.mark.parametrize("load", ["dipole", "random"])
def test_a_consistent_singular_system_draws_no_warning(form, decades, load):
    rng = np.random.default_rng(decades)
    W = sp.triu(P(14), 1, format="csr")
    W.data = 10 ** rng.uniform(-decades / 2, decades / 2, W.nnz)
    A = sp.diags_array((W + W.T).sum(1)) - W - W.T
    b = np.eye(196)[0] - np.eye(196)[1] if load == "dipole" else A @ normal(0, 196)
    result = absiter.solve(form(A), b)
    x = np.linalg.lstsq(A.toarray(), b)[0]
    assert result.status is Status.CONVERGED
    assert np.ptp(result.x - x) <= 1e-4 * np.ptp(x)
    assert abs(result.x).max() <= 100 * abs(x).max()


@each_form
def test_a_solution_that_decays_to_nothing_draws_no_warning(form):
    A, b = W() @ sp.diags_array(10.0 ** (np.arange(50) % 5)), np.eye(50)[0]
    result = absiter.solve(form(A), b)
    assert result.converged
    np.testing.assert_allclose(result.x, spsolve(A.tocsc(), b), atol=1e-7)


def test_an_even_system_takes_no_further_step():
    for A in P(30), neumann(100) + sp.eye_array(100):
        b = np.eye(A.shape[0])[0]
        assert absiter.solve(A, b).iterations == absiter.cg(A, b, rtol=1e-8).iterations


@each_form
def test_corrections_are_counted_and_shown(form):
    (A, b), seen = penalised(12), []
    given = form(A)
    result = absiter.solve(given, b, callback=seen.append, fallback=False)
    assert len(seen) == result.iterations == len(result.residuals) - 1
    assert result.iterations == sum(each.iterations for each in result.attempts)
    assert result.matvecs == sum(each.matvecs for each in result.attempts)
    assert result.matvecs >= getattr(given, "products", 0) - 1  # one finds the adjoint missing
    assert result.attempts[-1].status is result.status
    np.testing.assert_allclose(seen[-1], result.x, atol=1e-6)


@each_form
def test_every_column_and_every_later_solve_is_checked(form):
    A, b = penalised(12)
    B = np.column_stack([A @ np.ones(144), b, 2 * b, -b])
    solver, X = absiter.Solver(form(A)), spsolve(A.tocsc(), B)
    np.testing.assert_allclose(solver.solve(B).x, X, atol=1e-5)
    solver.update(form(2 * A))
    np.testing.assert_allclose(solver.solve(B).x, X / 2, atol=1e-5)


def test_an_accurate_x_is_kept_where_rounding_defeats_the_residual_test():
    rows = 10.0 ** np.random.default_rng(0).integers(-15, 15, 50)
    result = absiter.solve(sp.diags_array(rows) @ W(), np.ones(50))
    assert result.status is Status.STAGNATED
    assert "precision" in result.message
    np.testing.assert_allclose(result.x, spsolve(W().tocsc(), 1 / rows), rtol=1e-10)


def test_a_scaled_solve_that_is_cut_off_returns_its_progress():
    A = sp.diags_array(10.0 ** np.random.default_rng(0).integers(-15, 15, 50)) @ W()
    result = absiter.solve(A, A @ np.ones(50), M="none", maxiter=6, fallback=False)
    assert (result.status, result.iterations) == (Status.ITERATION_LIMIT, 6)
    np.testing.assert_allclose(result.x, 1, atol=0.1)
