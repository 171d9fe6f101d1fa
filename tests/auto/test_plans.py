"""Which plan wins on each kind of structure, whatever the order of the unknowns."""

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import spsolve

import absiter
from absiter import gallery
from absiter._factors import analysis as _factorization
from absiter._methods.krylov.quadrature import lanczos_condition

from problems import P, assert_close, iterates, normal


def shuffled(A):
    order = np.random.default_rng(0).permutation(A.shape[0])
    return sp.csr_array(A)[order][:, order]


def differences(k):
    step, same = sp.diags_array([-1.0, 1.0], offsets=[0, 1], shape=(k - 1, k)), sp.eye_array(k)
    axes = [(step, same, same), (same, step, same), (same, same, step)]
    return sp.vstack([sp.kron(sp.kron(a, b), c) for a, b, c in axes], format="csr")


def weights(count, decades):
    return sp.diags_array(10 ** np.random.default_rng(1).uniform(-decades / 2, decades / 2, count))


def diffusion():
    D = differences(32)
    return D.T @ weights(D.shape[0], 7) @ D + 1e-4 * sp.eye_array(32**3)


def network(n=20_000):
    rng = np.random.default_rng(0)
    ends = (
        np.r_[np.arange(n), rng.integers(n, size=2 * n)],
        np.r_[1:n, 0, rng.integers(n, size=2 * n)],
    )
    edges = np.tile(np.arange(3 * n), 2), np.concatenate(ends)
    D = sp.csr_array((np.repeat([1.0, -1.0], 3 * n), edges))
    return D.T @ weights(3 * n, 10) @ D + 1e-6 * sp.eye_array(n)


def quasi_definite():
    C = differences(24).T
    return sp.block_array([[weights(C.shape[1], 8), C.T], [C, -1e-4 * sp.eye_array(24**3)]])


KINDS = {
    "amg": diffusion,
    "approximate_cholesky": network,
    "saddle_point": quasi_definite,
    "ldl": lambda: P(90) @ P(90),
    "lu": lambda: gallery.convection_diffusion((90, 90)) @ P(90),
}


@pytest.mark.parametrize("winner", KINDS)
def test_the_structure_is_found_and_little_is_wasted(winner, compile_state):
    if winner == "ldl" and not _factorization.available():
        pytest.skip("SuperLU has no symmetric factors")
    A = shuffled(KINDS[winner]())
    x = normal(0, A.shape[0])
    result = absiter.solve(A, A @ x)
    assert result.converged
    assert np.linalg.norm(result.x - x) <= 1e-4 * np.linalg.norm(x)
    assert sum(not each.status.success for each in result.attempts) <= 2
    if compile_state == "always" or winner in ("ldl", "lu"):  # the others have kernels to pay for
        assert result.attempts[1].preconditioner.startswith(winner)
        assert result.attempts[0].iterations < 500  # it would need thousands


def test_slow_least_squares_moves_to_the_normal_equations():
    D = sp.diags_array([-1.0, 1.0], offsets=[0, 1], shape=(9999, 10_000))
    A, x = sp.vstack([D, D, sp.eye_array(1, 10_000)], format="csr"), normal(0, 10_000)
    noise = normal(1, 9999)
    result = absiter.solve(A, A @ x + np.r_[noise, -noise, 0])
    assert result.status is absiter.Status.LEAST_SQUARES
    assert result.attempts[1].preconditioner.startswith("normal equations")
    assert result.iterations < 100
    assert_close(result.x, x, 1e-4)


@pytest.mark.parametrize(("shape", "kind"), [((12, 1500), "klu"), ((130, 130), "lu")])
def test_a_thin_graph_is_factored_without_supernodes(shape, kind):
    A = shuffled(gallery.convection_diffusion(shape, 0.01) - 0.3 * sp.eye_array(np.prod(shape)))
    x = normal(0, A.shape[0])
    result = absiter.solve(A, A @ x)
    assert result.attempts[-1].preconditioner == f"{kind} (rslab)"
    assert_close(result.x, x, 1e-6)


@pytest.mark.parametrize("form", ["tall", "rank deficient", "wide"])
def test_elliptic_normal_equations_get_multigrid(form):
    D = differences(36)
    A, n = weights(D.shape[0], 4) @ D, D.shape[1]
    A = A if form == "rank deficient" else sp.vstack([A, sp.eye_array(1, n)], format="csr")
    if form == "wide":
        A, x = A.T, A @ normal(0, n)  # x is in the range of Aᴴ, so it is the shortest
        b = A @ x
    else:
        x = normal(0, n) - normal(0, n).mean()
        A, noise = sp.vstack([A, A], format="csr"), 0.1 * normal(1, A.shape[0])
        b = A @ x + np.r_[noise, -noise]
    result = absiter.solve(A, b)
    assert result.converged and result.iterations < 400
    assert result.attempts[1].preconditioner == "normal equations, amg"
    assert_close(result.x, x, 1e-5)


def test_an_iterative_plan_wins_where_factors_would_not_fit(monkeypatch):
    monkeypatch.setattr("absiter._auto.fill.available_memory", lambda: 10**5)
    A = P(60) @ P(60)
    result = absiter.solve(A, A @ np.ones(3600), fallback=False)
    assert result.converged
    assert not any(str(each.preconditioner).startswith(("ldl", "lu")) for each in result.attempts)


def test_update_reuses_the_symbolic_analysis(analyses, set_ups):
    A, x = P(70) @ P(70), normal(0, 4900)
    solver = absiter.Solver(A)
    solver.solve(A @ x)
    A = weights(4900, 2) @ A @ weights(4900, 2)
    solver.update(A)
    assert_close(solver.solve(A @ (x := normal(1, 4900))).x, x, 1e-5)
    assert set_ups.count("lu") == 2  # the old factors no longer serve
    assert analyses.count(A.shape) == 1


def complex_symmetric(k):
    return sp.csr_array(P(k) - (0.5 - 0.3j) * sp.eye_array(k * k))


def test_cocg_has_the_iterates_of_bicg_for_a_real_b():
    A, b = complex_symmetric(8), normal(0, 64)
    ours = iterates(lambda *a, **k: absiter.solve(*a, method="cocg", **k), A, b, 12)
    assert_close(ours, iterates(absiter.bicg, A, b, 12), 1e-9)


def test_a_complex_symmetric_matrix_takes_the_short_recurrence():
    A, b = complex_symmetric(50), normal(0, 2500, complex)
    result = absiter.solve(A, b)
    assert result.attempts[0].method == "cocg"
    assert_close(result.x, spsolve(A.tocsc(), b), 1e-6)


def test_cocg_names_a_matrix_that_is_not_symmetric():
    A = gallery.convection_diffusion((8, 8), 50) * (1 + 1j)
    assert "not its own transpose" in absiter.solve(A, np.ones(64), method="cocg").message


def test_the_lanczos_matrix_has_the_extreme_eigenvalues():
    d, r, lengths, decrements = np.linspace(2, 100, 8), np.ones(8), [], []
    p = r.copy()
    for _ in d:
        rho = r @ r
        lengths.append(rho / (p @ (d * p)))
        decrements.append(lengths[-1] * rho)
        r = r - lengths[-1] * d * p
        p = r + (r @ r) / rho * p
    assert lanczos_condition(lengths, decrements) == pytest.approx(50)
