"""Each preconditioner against its definition, and as a LinearOperator."""

import numpy as np
import pyamg
import pytest
import scipy.linalg
import scipy.sparse as sp
import scipy.sparse.linalg as spla

import absiter
from absiter import gallery, precond

import textbook
from problems import DTYPES, Counted, P, assert_close, general, neumann, normal, suited

every = pytest.mark.parametrize("name", precond.__all__)


def dense(M):
    return M @ np.eye(M.shape[1])


def sparse_general(seed, n=30, dtype=complex):
    mask = (np.random.default_rng(seed).random((n, n)) < 0.2) | np.eye(n, dtype=bool)
    return sp.csr_array(general(seed, (n, n), dtype) * mask)


def example(name, dtype):
    hermitian = name in ("ic0", "approximate_cholesky", "nystrom")
    A = suited(name, gallery.convection_diffusion((20, 20), 0 if hermitian else 0.3, dtype=dtype))
    phases = np.exp(0.01j * np.arange(400)) if np.dtype(dtype).kind == "c" else np.ones(400)
    return (sp.diags_array(phases) @ A @ sp.diags_array(phases.conj())).astype(dtype)


@every
@pytest.mark.parametrize("dtype", DTYPES)
def test_it_is_linear_with_a_true_adjoint(name, dtype):
    A = example(name, dtype)
    before = A.copy()
    M = getattr(precond, name)(A)
    x, y = normal(0, (2, 400), np.result_type(dtype, "F"))
    close = 3000 * np.finfo(dtype).eps
    assert (M.dtype, (M @ x.real).dtype) == (dtype, dtype)
    assert_close(np.vdot(y, M @ x), np.vdot(M.H @ y, x), close)
    assert_close(M @ np.c_[x, y] @ [1, 2], M @ (x + 2 * y), close)
    np.testing.assert_array_equal(A.data, before.data)


@every
def test_it_serves_in_scipy_and_by_name(name):
    A, b = example(name, float), normal(0, 400)
    M, method = getattr(precond, name)(A), "lsqr" if name == "sketch" else "gmres"
    if method == "lsqr":
        assert_close(A @ (M @ spla.lsqr(spla.aslinearoperator(A) @ M, b, iter_lim=3)[0]), b)
    else:
        assert spla.gmres(A, b, M=M, rtol=1e-8)[1] == 0
    for given in A, Counted(A), 1e150 * A:
        result = absiter.solve(given, b, method=method, M=name)
        assert result.converged
        assert result.attempts[0].preconditioner == name


def test_jacobi_and_its_blocks():
    A = sparse_general(0).toarray()
    assert_close(dense(precond.jacobi(A)), np.diag(1 / A.diagonal()))
    assert_close(dense(precond.jacobi(A[:, :9])), np.diag(1 / np.linalg.norm(A[:, :9], axis=0)))
    blocks = [A[i : i + 4, i : i + 4] for i in range(0, 30, 4)]
    assert_close(dense(precond.block_jacobi(A, 4)), np.linalg.inv(scipy.linalg.block_diag(*blocks)))


def test_ssor():
    A, omega = sparse_general(0).toarray(), 1.4
    D = np.diag(A.diagonal()) / omega
    expected = (D + np.tril(A, -1)) @ np.linalg.inv(D) @ (D + np.triu(A, 1)) / (2 - omega)
    assert_close(dense(precond.ssor(A, omega)), np.linalg.inv(expected))


@pytest.mark.parametrize("name", ["ilu0", "ic0"])
def test_incomplete_factors_match_A_on_its_pattern(name):
    A = sparse_general(0).toarray()
    A = A + A.conj().T if name == "ic0" else A
    product = np.linalg.inv(dense(getattr(precond, name)(A)))
    assert_close(product[A != 0], A[A != 0])
    assert abs(product - A).max() > 1e-3


def test_ic0_is_shifted_when_it_breaks_down():
    kershaw = [[3.0, -2, 0, 2], [-2, 3, -2, 0], [0, -2, 3, -2], [2, 0, -2, 3]]
    assert np.linalg.eigvalsh(dense(precond.ic0(kershaw))).min() > 0


@pytest.mark.parametrize("name", ["ilu0", "ilut", "lu"])
def test_large_entries_are_brought_to_the_diagonal(name):
    rows = np.random.default_rng(0).permutation(400)
    A = sp.diags_array(np.logspace(-3, 3, 400)) @ example(name, float)[rows]
    M = getattr(precond, name)(A)
    x, y = normal(0, (2, 400))
    assert_close(y @ (M @ x), (M.H @ y) @ x)
    if name != "ilu0":
        assert absiter.solve(A, A @ x, method="gmres", M=M).iterations < 12


def test_lu_inverts_or_regularises(capfd):
    A = sparse_general(0)
    assert_close(dense(precond.lu(A)), np.linalg.inv(A.toarray()))
    singular = A.toarray()
    singular[3] = singular[:, 5] = 0
    for B in singular, A.toarray()[:20], A.toarray()[:, :20]:
        assert_close(dense(precond.lu(B)), np.linalg.pinv(B, 1e-12), 1e-3)
        assert_close(dense(precond.lu(B).H), np.linalg.pinv(B, 1e-12).conj().T, 1e-3)
    assert capfd.readouterr() == ("", "")


def test_kaczmarz_sweeps():
    A, r = general(0, (8, 12), complex), normal(1, 8)
    there_and_back = np.r_[0:8, 7:-1:-1]
    expected = textbook.kaczmarz(A[there_and_back], r[there_and_back], 2)[-1]
    assert_close(precond.kaczmarz(A, sweeps=2) @ r, expected)


@pytest.mark.parametrize(
    ("A", "options"),
    [
        (P(120), {}),
        (P(120), {"coarsening": "classical"}),
        (-P(120), {"theta": 0.05}),
        (pyamg.gallery.linear_elasticity((60, 60))[0].tocsr(), {}),
        (sp.kronsum(neumann(70), neumann(70)), {}),
    ],
)
def test_amg_needs_few_steps_and_no_random_state(A, options):
    b, state = A @ normal(0, A.shape[0]), np.random.get_state()[1].copy()  # noqa: NPY002
    first, second = (absiter.cg(A, b, M=precond.amg(A, **options), rtol=1e-8) for _ in range(2))
    assert first.converged
    assert first.iterations <= 16
    np.testing.assert_array_equal(first.x, second.x)
    np.testing.assert_array_equal(np.random.get_state()[1], state)  # noqa: NPY002


def test_amg_takes_a_hierarchy_or_candidates():
    A, B = pyamg.gallery.linear_elasticity((40, 40))
    for M in precond.amg(pyamg.smoothed_aggregation_solver(A, B)), precond.amg(A, B):
        assert absiter.cg(A, normal(0, 3200), M=M, rtol=1e-8).iterations <= 16


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: precond.jacobi([[1.0, 1], [1, 0]]), "row 1 has a zero"),
        (lambda: precond.ssor(P(2), omega=2), "omega"),
        (lambda: precond.ic0([[1.0, 1], [0, 1]]), "not symmetric"),
        (lambda: precond.ic0(-P(2)), "positive diagonal"),
        (lambda: precond.block_jacobi(np.ones((4, 4)), 2), "singular"),
        (lambda: precond.ilu0(np.ones((2, 3))), "square"),
        (lambda: precond.amg(P(5), block_size=2), "divide"),
        (
            lambda: precond.ilu0(spla.LinearOperator((40_000,) * 2, lambda x: x + x.sum())),
            "entries of A",
        ),
    ],
)
def test_wrong_input(call, words):
    with pytest.raises(ValueError, match=words):
        call()
