"""SuperLU's factors: dense lines, and the thread that frees them."""

import gc
import threading
import weakref
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import splu

import absiter
from absiter import precond
from absiter._factors import ordering as _ordering
from absiter._factors import superlu_adapter as _superlu
from absiter._factors.fill import count_fill
from absiter._factors.threads.ownership import OwnedSuperLu
from absiter.precond import _superlu as _public

from problems import P, assert_close, normal

N = 1500


def bordered(corner, border, diagonal, dtype=float):
    """A tridiagonal matrix whose first row and column are dense. At 2 it is Neumann's, singular."""
    A = diagonal * np.eye(N, dtype=dtype) - np.eye(N, k=1) - np.eye(N, k=-1)
    A[[1, -1], [1, -1]] -= 1
    A[0], A[:, 0], A[0, 0] = border, border / 2, corner
    return sp.csr_array(A)


@pytest.fixture
def calls(monkeypatch):
    """Record the order asked of SuperLU, the longest line given to it, and the fill."""
    seen = []

    def watch(routine):
        def watched(A, *arguments, **options):
            factors = routine(A, *arguments, **options)
            fill = factors.L.nnz + factors.U.nnz
            seen.append((options.get("permc_spec"), np.diff(A.indptr).max(), fill))
            return factors

        return watched

    for module, name in (_superlu, "splu"), (_public, "spilu"), (_ordering, "spilu"):
        monkeypatch.setattr(module, name, watch(getattr(module, name)))
    return seen


@pytest.mark.parametrize(
    "case", [(N, 1, 4), (0, 1, 4), (0, 10, 4), (1, 1e4, 4), (0, 1, 2), (N, 1j, 4, complex)]
)
def test_dense_lines_cost_no_more_than_sparse_ones(calls, case):
    A, X = bordered(*case), normal(0, (N, 2))
    M = precond.lu(A)
    assert_close(M @ (A @ X), X, 1e-8)
    assert_close(M.H @ (A.conj().T @ X), X, 1e-8)
    precond.lu(A, 1e-6)
    assert all(fill < 20 * A.nnz for _, _, fill in calls)
    count_fill(A, 1e9)
    assert absiter.solve(A, A @ X[:, 0], method="gmres", M="ilut").converged
    # Minimum degree takes quadratic time on a dense line.
    assert all(longest < 20 for order, longest, _ in calls if order == "MMD_AT_PLUS_A")


def test_a_border_leaves_the_order_of_a_grid_as_good(calls):
    ones = sp.csr_array(np.ones((1600, 1)))
    precond.lu(P(40))
    precond.lu(sp.block_array([[P(40), ones], [ones.T, sp.csr_array([[1e4]])]]))
    assert calls[-1][2] < 1.1 * calls[0][2] + 2 * 1601


class Allocation:
    """Stands for SuperLU's object, and notes whether its maker is the thread that frees it."""

    def __init__(self, log, freed, factors=None):
        maker, self.solve = threading.current_thread(), getattr(factors, "solve", None)
        self.nnz = 0

        def note():
            log.append(threading.current_thread() is maker)
            freed.release()

        weakref.finalize(self, note)


def in_new_thread(function, *arguments):
    with ThreadPoolExecutor(1) as pool:
        pool.submit(function, *arguments).result()


def directly(function, *arguments):
    function(*arguments)


@pytest.mark.parametrize("make", [directly, in_new_thread])
@pytest.mark.parametrize("drop", [directly, in_new_thread])
def test_factors_are_freed_by_their_maker(make, drop):
    log, freed, held = [], threading.Semaphore(0), []
    make(lambda: held.append(OwnedSuperLu(lambda: Allocation(log, freed))))
    assert not log
    drop(held.clear)
    OwnedSuperLu(list)
    assert freed.acquire(timeout=10)
    assert log == [True]


def test_updates_from_several_threads_lose_no_factors(monkeypatch):
    log, freed = [], threading.Semaphore(0)
    monkeypatch.setattr(_superlu, "splu", lambda A, **kw: Allocation(log, freed, splu(A, **kw)))
    solver = absiter.Solver(P(8), method="gmres", M="lu")
    for k in range(2, 8):
        in_new_thread(solver.update, k * P(8))
        assert_close(solver.solve(k * P(8) @ np.ones(64)).x, np.ones(64))
    solver.update(P(8))
    gc.collect()
    OwnedSuperLu(list)
    assert all(freed.acquire(timeout=10) for _ in range(7))
    assert log == [True] * 7


def test_a_failure_reaches_the_calling_thread():
    with pytest.raises(RuntimeError, match="singular"):
        in_new_thread(OwnedSuperLu, lambda: splu(sp.csc_array(np.ones((2, 2)))))
