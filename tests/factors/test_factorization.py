"""Complete factors behind one interface, with each library and with none."""

import ctypes
import multiprocessing
import os
import pickle
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import spsolve

from absiter import gallery, precond
from absiter._factors import candidates, expanders, pardiso_adapter, rslab_adapter
from absiter._factors import superlu_adapter as _superlu
from absiter._factors.analysis import analyse, available
from absiter._factors.symbolic import LibraryError
from absiter._factors.threads.worker import in_worker

from problems import P, assert_close, normal

K = 70  # grids of this side are too large for KLU


def convection(k=K, peclet=5):
    return sp.csr_array(gallery.convection_diffusion((k, k), peclet=peclet))


def shuffled(A):
    return A[np.random.default_rng(0).permutation(A.shape[0])]


def saddle(block, corner=None):
    B = sp.eye_array(block.shape[0], format="csr")
    B = B[::3] - 0.5 * B[1::3][: B[::3].shape[0]] if block.shape[0] % 3 == 0 else B[::3]
    corner = None if corner is None else corner * sp.eye_array(B.shape[0])
    return sp.block_array([[block, B.T], [B, corner]], format="csr")


def hermitian():
    upper = sp.triu(P(K), 1)
    return sp.csr_array(P(K) + 0.3j * (upper - upper.T) + sp.eye_array(K * K))


def neumann(k):
    A = P(k)
    return sp.csr_array(A - sp.diags_array(A.sum(axis=1)))


MATRICES = {  # and whether Aᵀ = A
    "definite": (lambda: P(K), True),
    "negative": (lambda: -P(20), True),
    "indefinite": (lambda: sp.csr_array(P(20) - 1.01 * sp.eye_array(400)), True),
    "complex symmetric": (lambda: sp.csr_array(P(K) - (1 + 0.1j) * sp.eye_array(K * K)), True),
    "hermitian": (hermitian, False),
    "convection": (convection, False),
    "small convection": (lambda: convection(10) * (1 + 2j), False),
    "shuffled rows": (lambda: shuffled(convection(peclet=0.5)), False),
    "triangular": (lambda: sp.tril(P(100), format="csr"), False),
    "saddle": (lambda: saddle(P(30)), True),
    "quasi-definite": (lambda: saddle(P(30), -1e-8), True),
    "unsymmetric saddle": (lambda: saddle(convection(72)), False),
    "one entry": (lambda: sp.csr_array([[2.0]]), True),
    "exchange": (lambda: sp.csr_array([[0.0, 1], [1, 0]]), True),
}


def refined(A, M, B, steps=3):
    X = M @ B
    for _ in range(steps):
        X = X + M @ (B - A @ X)
    return X


@pytest.mark.parametrize("dissect", [False, True])
@pytest.mark.parametrize("name", MATRICES)
def test_factors_invert(library, name, dissect):
    make, symmetric = MATRICES[name]
    A = make()
    before, X = A.copy(), normal(0, (A.shape[0], 2))
    analysis = analyse(A, dissect=dissect)
    M = analysis.factor(A)
    assert available() == (library != "SuperLU")
    assert (analysis.symmetric, analysis.library) == (symmetric, library)
    assert library in M.name
    assert_close(refined(A, M, A @ X), X, 1e-9)
    assert_close(refined(A.conj().T, M.H, A.conj().T @ X), X, 1e-9)
    assert_close(M @ X[:, 0], (M @ X)[:, 0], 1e-6)
    assert (M @ X[:, :0]).shape == (A.shape[0], 0)
    assert np.array_equal(A.data, before.data) and np.array_equal(A.indices, before.indices)


@pytest.mark.parametrize(
    ("name", "kind"),
    [("definite", "ldl"), ("hermitian", "lu"), ("triangular", "klu"), ("unsymmetric saddle", "lu")],
)
def test_the_kind_suits_the_matrix(rslab, name, kind):
    A = MATRICES[name][0]()
    assert analyse(A).factor(A).name == f"{kind} (rslab)"


def test_pivots_are_delayed_where_a_matching_is_not_enough(rslab):
    A, x = shuffled(convection()), normal(0, K * K)
    M = analyse(A).factor(A)
    assert M.name == "lu (rslab)"
    assert_close(refined(A, M, A @ x), x, 1e-9)


def test_lu_refines_away_lifted_pivots(rslab, monkeypatch):
    monkeypatch.delattr(_superlu, "splu")
    A = saddle(P(72))
    X, M, given = normal(0, (A.shape[0], 2)), precond.lu(A), A.copy()
    A.data[:] = 0
    assert_close(M @ (given @ X), X, 1e-11)


def test_the_figures_of_a_full_matrix_are_cholesky_s(rslab):
    n = 300
    analysis = analyse(sp.csr_array(np.ones((n, n)) + np.eye(n)))
    assert analysis.entries == n * (n + 1) / 2
    assert analysis.operations == pytest.approx(n**3 / 3)


@pytest.mark.parametrize("A", [P(150), convection(150)])
def test_the_peak_is_near_rslab_s_own_plan(rslab, A):
    analysis = analyse(A)
    plan = analysis._candidates._made[0]._handle.memory_plan(threads=1)
    assert 0.6 < analysis.bytes / plan["peak_bytes"] < 2


@pytest.mark.parametrize("symmetric", [False, True])
def test_scales_do_not_matter(library, symmetric):
    left = 10 ** np.random.default_rng(0).uniform(-20, 20, K * K)
    right = left if symmetric else left[::-1] ** 0.25
    A = sp.csr_array(sp.diags_array(left) @ P(K) @ sp.diags_array(right))
    x = normal(0, K * K)
    M = analyse(A).factor(A)
    assert_close(right * refined(A, M, A @ (x / right), 5), x, 1e-8)


def test_an_analysis_serves_new_values_and_keeps_the_old_factors(library):
    A, x = P(20), normal(0, 400)
    analysis, B = analyse(A), sp.csr_array(A + sp.eye_array(400))
    assert analysis.matches(B)
    first, second = analysis.factor(A), analysis.factor(B)
    assert_close(first @ (A @ x), x, 1e-10)
    assert_close(second @ (B @ x), x, 1e-10)
    B.data[1] *= 1 + 1e-9
    assert not any(map(analysis.matches, [B, P(21), 1j * A, A[:-1], sp.triu(A, format="csr")]))
    with pytest.raises(ValueError, match="pattern"):
        analysis.factor(P(21))
    with pytest.raises(ValueError, match="square"):
        analyse(A[:-1])


@pytest.mark.parametrize("dtype", [np.float32, np.complex64])
def test_the_result_has_the_precision_of_the_matrix(library, dtype):
    A, x = P(10).astype(dtype), normal(0, 100).astype(dtype)
    y = analyse(A).factor(A) @ (A @ x)
    assert y.dtype == dtype
    assert_close(y, x, 1e-4)


@pytest.mark.parametrize("cheap", [0, 1e8])
@pytest.mark.parametrize("k", [2, 9, 40])
def test_a_singular_laplacian_gets_usable_factors_or_an_error(library, monkeypatch, k, cheap):
    monkeypatch.setattr(candidates, "_CHEAP", cheap)
    A, x = neumann(k), normal(0, k * k)
    try:
        y = analyse(A).factor(A) @ (A @ x)
    except np.linalg.LinAlgError:
        assert k == 2 or library == "SuperLU" or cheap
    else:
        assert_close(y - y.mean(), x - x.mean(), 1e-7)


@pytest.mark.parametrize(
    "A", [[[0.0]], [[1.0, 0], [1, 0]], [[1.0, 1], [1, 1]], [[1.0, 1, 1], [1, 0, 0], [1, 0, 0]]]
)
def test_a_singular_matrix_is_reported(library, A, capfd):
    A = sp.csr_array(A)
    with pytest.raises(np.linalg.LinAlgError):
        analyse(A).factor(A)
    assert capfd.readouterr() == ("", "")


def test_factors_that_would_not_fit_are_refused(library, monkeypatch):
    A = P(150)
    analysis = analyse(A)
    monkeypatch.setattr(candidates, "available_memory", lambda: analysis.bytes / 2)
    with pytest.raises(MemoryError, match="GiB"):
        analysis.factor(A)


@pytest.mark.parametrize("fault", ["analysis", "error", "wrong", "nan"])
def test_superlu_stands_behind_a_faulty_library(rslab, monkeypatch, fault):
    factor = rslab_adapter.Rslab.factor

    def faulty(self, *arguments, **options):
        if fault in ("analysis", "error"):
            in_worker(lambda: 1 / 0)
        numeric = factor(self, *arguments, **options)
        return numeric._replace(solve=lambda b: b * (np.nan if fault == "nan" else 1))

    method = "__init__" if fault == "analysis" else "factor"
    monkeypatch.setattr(rslab_adapter.Rslab, method, faulty)
    A, x = P(K), normal(0, K * K)
    M = analyse(A).factor(A)
    assert M.name == "lu (SuperLU)"
    assert_close(M @ (A @ x), x, 1e-10)
    assert_close(precond.lu(A) @ (A @ x), x, 1e-10)


def test_an_expander_is_sized_from_a_part(rslab, monkeypatch):
    n, rng = 4000, np.random.default_rng(0)
    W = sp.csr_array((np.ones(3 * n), rng.integers(0, n, (2, 3 * n))), (n, n))
    A = sp.csr_array(50 * sp.eye_array(n) - W - W.T)
    true, mesh = analyse(A).entries, analyse(P(100)).entries
    limits = {"_HARMLESS_WIDTH": 0, "_LEAST_BUDGET": 0, "_BUDGET_PER_ENTRY": 10, "_TELLING": 2e4}
    for name, value in limits.items():
        monkeypatch.setattr(expanders, name, value)
    analysis, x = analyse(A), normal(0, n)
    assert not analysis._candidates._made
    assert true / 5 < analysis.entries < 5 * true
    assert_close(analysis.factor(A) @ (A @ x), x, 1e-10)
    assert analyse(P(100)).entries == mesh


@pytest.mark.parametrize("name", ["definite", "hermitian", "convection", "unsymmetric saddle"])
def test_lu_is_exact_and_pickles(library, name):
    A = MATRICES[name][0]()
    b, M = normal(0, A.shape[0]), precond.lu(A)
    assert M.name == "lu"
    assert_close(M @ b, spsolve(A, b), 1e-10)
    assert_close(pickle.loads(pickle.dumps(M)).H @ b, spsolve(A.conj().T.tocsc(), b), 1e-10)


@pytest.mark.parametrize("factor", [1, 1 + 1j])
@pytest.mark.parametrize("wide", [False, True])
def test_regularized_factors_from_a_library(library, monkeypatch, wide, factor):
    monkeypatch.setattr(_superlu, "LEAST_FOR_LIBRARY", 0)
    A = factor * sp.vstack([neumann(8), neumann(8)[::2]], format="csr")
    A = sp.csr_array(A.T) if wide else A
    b = A @ normal(0, A.shape[1])
    assert_close(precond.lu(A) @ b, np.linalg.pinv(A.toarray(), 1e-10) @ b, 1e-3)
    assert_close(A @ (precond.lu(A) @ b), b, 1e-7)


@pytest.mark.parametrize("name", ["definite", "convection", "triangular"])
def test_threads_share_an_analysis_and_its_factors(library, name):
    A = MATRICES[name][0]()
    analysis, X = analyse(A), normal(0, (A.shape[0], 4))
    shared = analysis.factor(A)

    def work(x):
        return analysis.factor(A) @ (A @ x), shared @ (A @ x)

    with ThreadPoolExecutor(4) as pool:
        for x, answers in zip(X.T, pool.map(work, X.T), strict=True):
            assert_close(np.array(answers), np.array([x, x]), 1e-9)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="there is no fork")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_forked_child_factors_and_uses_inherited_factors(rslab):
    names = "definite", "convection", "shuffled rows", "triangular"
    matrices = [MATRICES[name][0]() for name in names]
    analyses = [analyse(A) for A in matrices]
    factors = [analysis.factor(A) for analysis, A in zip(analyses, matrices, strict=True)]

    def child():
        for A, analysis, inherited in zip(matrices, analyses, factors, strict=True):
            X = normal(0, (A.shape[0], 9))
            for M in inherited, analysis.factor(A), analyse(A, dissect=True).factor(A):
                assert_close(refined(A, M, A @ X), X, 1e-9)
                assert_close(refined(A.T, M.H, A.T @ X[:, 0]), X[:, 0], 1e-9)

    process = multiprocessing.get_context("fork").Process(target=child)
    process.start()
    process.join(60)
    process.kill()
    assert process.exitcode == 0


def test_ctrl_c_is_answered_and_cancels_the_call(request):
    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))
    cancelled = threading.Event()

    def call():
        time.sleep(0.05)
        signal.raise_signal(signal.SIGINT)
        cancelled.wait(30)

    with pytest.raises(KeyboardInterrupt):
        in_worker(call, cancelled.set)
    assert cancelled.is_set()


def test_a_panic_becomes_a_library_error():
    class Panic(BaseException):
        pass

    def call():
        raise Panic("index out of bounds")

    with pytest.raises(LibraryError, match="out of bounds"):
        in_worker(call)


def test_factors_say_whether_a_pivot_was_lifted(rslab):
    A = P(20)
    assert analyse(A).factor(A).perturbed is False
    floating = sp.block_diag([A, np.array([[1, -1], [-1, 1 + 2e-15]])], format="csr")
    assert analyse(floating).factor(floating).perturbed is True


@pytest.mark.parametrize("library", ["PARDISO"], indirect=True)
def test_pypardiso_s_global_solver_is_left_to_the_user(library, monkeypatch, capfd):
    theirs, x = pardiso_adapter.load().ps, normal(0, 400)
    settings = {"msglvl": 1, "mtype": 2, "iparm": np.ones(64, np.int32), "perm": None}
    for name, value in settings.items():
        monkeypatch.setattr(theirs, name, value)
    A = convection(20)
    M = analyse(A).factor(A)
    assert M.name == "lu (PARDISO)"
    assert_close(refined(A, M, A @ x), x, 1e-10)
    ctypes.CDLL(None if os.name == "posix" else "ucrtbase").fflush(None)
    assert capfd.readouterr() == ("", "")
    assert all(getattr(theirs, name) is value for name, value in settings.items())
    assert (theirs.iparm == 1).all()
