"""absm against the paper's pseudocode and theorems, and each fast form against absm."""

from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse.linalg import aslinearoperator

import absiter

import textbook
from problems import SWEEPS, assert_close, general, iterates, normal, positive_definite

PARAMETERS = {
    "gauss_seidel": {"direction": "unit", "scaling": "unit"},
    "kaczmarz": {"direction": "row", "scaling": "unit"},
    "de_la_garza": {"direction": "unit", "scaling": "residual"},
    "cg": {"direction": "residual", "scaling": "energy"},
    "orthomin": {"direction": "residual", "scaling": "residual"},
    "orthodir": {"direction": "image", "scaling": "residual"},
    "craig": {"direction": "adjoint", "scaling": "error"},
}
N = 14
seeds = st.integers(0, 2**32 - 1)


def problem(method, seed, dtype=float, n=N):
    A = positive_definite(seed, n, dtype) if method == "cg" else general(seed, (n, n), dtype)
    return A, normal(seed + 1, n, dtype)


@pytest.mark.parametrize("method", [*SWEEPS, "cg", "orthomin"])
@given(seed=seeds, m=st.integers(1, 6))
def test_absm_is_the_papers_algorithm(method, seed, m):
    A, b = problem(method, seed)
    E = np.eye(N)
    z = {"unit": lambda k, r: E[k % N], "row": lambda k, r: A[k % N], "residual": lambda k, r: r}
    v = {"unit": lambda k, p: E[k % N], "energy": lambda k, p: p, "residual": lambda k, p: A @ p}
    choice, steps = PARAMETERS[method], 2 * N if method in SWEEPS else 8
    expected = textbook.truncated_abs(A, b, steps, m, z[choice["direction"]], v[choice["scaling"]])
    assert_close(iterates(absiter.absm, A, b, steps, m=m, **choice), expected, 1e-8)


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("preconditioned", [False, True])
@pytest.mark.parametrize("keep", ["last", "restart"])
@pytest.mark.parametrize("m", [1, 2, 4])
@pytest.mark.parametrize("method", PARAMETERS)
def test_each_fast_form_equals_absm(method, m, keep, preconditioned, dtype, each_backend):
    A, b = problem(method, 0, dtype)
    M = positive_definite(5, N, dtype) + 3 * np.eye(N) if preconditioned else None
    options = {"m": m, "keep": keep, "M": M, "x0": normal(2, N, dtype)}
    count, stride = (3, N) if method in SWEEPS else (9, 1)
    general_form = iterates(absiter.absm, A, b, count * stride, **PARAMETERS[method], **options)
    fast_form = iterates(absiter.solve, A, b, count, method=method, **options)
    assert_close(fast_form, general_form[stride - 1 :: stride], 1e-9)


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("preconditioned", [False, True])
@pytest.mark.parametrize("method", ["gmres", "fgmres"])
def test_gmres_is_restarted_orthodir(method, preconditioned, dtype, each_backend):
    A, b = problem(method, 0, dtype)
    options = {"m": 4, "M": general(5, (N, N), dtype) if preconditioned else None}
    expected = iterates(absiter.absm, A, b, 11, keep="restart", **PARAMETERS["orthodir"], **options)
    assert_close(iterates(absiter.solve, A, b, 11, method=method, **options), expected)


@pytest.mark.parametrize("method", PARAMETERS)
@given(seed=seeds, n=st.integers(1, 9), dtype=st.sampled_from([float, complex]))
def test_a_full_window_ends_in_n_steps(method, seed, n, dtype):
    A, b = problem(method, seed, dtype, n)
    result = absiter.absm(A, b, m=n, rtol=1e-11, **PARAMETERS[method])
    assert result.converged
    assert result.iterations <= n
    assert_close(result.x, np.linalg.solve(A, b), 1e-9)
    named = absiter.solve(A, b, method=method, m=n, rtol=1e-11)
    assert named.converged
    assert named.iterations <= (1 if method in SWEEPS else n)


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("method", ["gauss_seidel", "de_la_garza", "orthomin", "orthodir", "craig"])
def test_H1_is_right_preconditioning(method, dtype):
    A, b = problem(method, 0, dtype)
    H1 = general(7, (N, N), dtype)
    M, run = H1.conj().T, partial(absiter.absm, m=3, **PARAMETERS[method])
    expected = iterates(run, A @ M, b, 10) @ M.T
    for given_H1 in H1, aslinearoperator(H1):
        assert_close(iterates(run, A, b, 10, H1=given_H1), expected)
    assert_close(iterates(run, A, b, 10, M=M), expected)


def subclass(scaling, seed, dtype):
    """A problem, the matrix Y of the subclass, and a direction that suits it."""
    A, b = problem("cg" if scaling == "energy" else "", seed, dtype)
    Y = {"error": np.eye(N), "residual": A.conj().T @ A, "energy": A}[scaling]
    return A, b, Y, "row" if scaling == "error" else "unit" if seed % 2 else "residual"


SUBCLASSES = pytest.mark.parametrize("scaling", ["error", "residual", "energy"])


@SUBCLASSES
@given(seed=seeds, m=st.integers(1, 5), dtype=st.sampled_from([float, complex]))
def test_each_iterate_minimises_over_the_last_m_directions(scaling, seed, m, dtype):
    A, b, Y, direction = subclass(scaling, seed, dtype)
    X = iterates(absiter.absm, A, b, 8, m=m, scaling=scaling, direction=direction)
    X, solution = np.vstack([np.zeros(N), X]), np.linalg.solve(A, b)
    for k in range(1, len(X)):
        origin = X[max(0, k - m)]
        P, _ = np.linalg.qr(np.diff(X[max(0, k - m) : k + 1], axis=0).T)
        best = origin + P @ np.linalg.solve(
            P.conj().T @ Y @ P, P.conj().T @ Y @ (solution - origin)
        )
        assert_close(X[k], best, 1e-8)


@SUBCLASSES
@given(seed=seeds, m=st.integers(1, 5))
def test_the_rate_bound_33(scaling, seed, m):
    A, b, Y, direction = subclass(scaling, seed, float)
    X = iterates(absiter.absm, A, b, 8, m=m, scaling=scaling, direction=direction)
    errors = np.vstack([np.zeros(N), X]) - np.linalg.solve(A, b)
    norms = np.sqrt(np.einsum("ki,ij,kj->k", errors, Y, errors))
    for k, p in enumerate(np.diff(errors, axis=0)):
        gradient = Y @ errors[k]
        gamma = abs(p @ gradient) / np.linalg.norm(p) / np.linalg.norm(gradient)
        assert norms[k + 1] <= np.sqrt(1 - gamma**2 / np.linalg.cond(Y)) * norms[k] * (1 + 1e-9)


@pytest.mark.parametrize("scale", [1, 1e-170])
def test_callables_see_the_users_units(scale):
    A, b = problem("", 0)

    def direction(k, x, r, window):
        assert_close(r, scale * b - A @ x, 1e-9)
        assert [d.k for d in window] == list(range(max(0, k - 2), k))
        for d in window:
            assert_close(d.Ap, A @ d.p, 1e-9)
        return r

    def keep(window):
        assert len(window) == 3
        return [-2, -1]

    options = {"direction": direction, "scaling": lambda k, p, Ap: Ap, "keep": keep}
    expected = scale * iterates(absiter.orthomin, A, b, 7, m=3)
    assert_close(iterates(absiter.absm, A, scale * b, 7, m=3, **options), expected)


@pytest.mark.parametrize("method", PARAMETERS)
def test_named_methods_take_a_rule(method):
    A, b = problem(method, 0)
    run = partial(iterates, absiter.solve, A, b, 3 if method in SWEEPS else 7, method=method, m=3)
    assert_close(run(keep=lambda window: [1, 2]), run(keep="last"))


def test_dependent_rows_are_passed_over():
    A = np.array([[1.0, 2, 0], [2, 4, 0], [0, 0, 0], [0, 1, 1]])
    b = A @ np.ones(3)
    result = absiter.absm(A, b, m=4, scaling="error", direction="row")
    assert result.iterations == 4
    assert_close(result.x, np.linalg.pinv(A, 1e-12) @ b)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"scaling": "residul"}, "Did you mean 'residual'"),
        ({"scaling": "error"}, "direction='row'"),
        ({"direction": lambda k, x, r, window: r[1:]}, "direction returned shape"),
        ({"keep": lambda window: [0, 1]}, "at most m − 1"),
        ({"keep": lambda window: [5]}, "positions"),
        ({"H1": np.eye(N), "M": np.eye(N)}, "not both"),
    ],
)
def test_wrong_parameters(options, words):
    with pytest.raises(ValueError, match=words):
        absiter.absm(*problem("", 0), **{"m": 2, **PARAMETERS["orthomin"], **options})
