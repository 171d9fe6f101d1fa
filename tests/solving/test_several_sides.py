import threading

import numpy as np
import pytest
import scipy.sparse as sp
import scipy.sparse.linalg as spla

import absiter
from absiter import Status, gallery
from absiter._backend.thread_pool import pool
from absiter._driver import Driver

from problems import normal, relative_residual

GRID = 32, 32, 32
N = 32**3


@pytest.fixture
def solvers(monkeypatch):
    """Allow three threads, and list the one that makes each attempt."""
    threads, attempt = [], Driver.attempt

    def recorded(driver, method, **options):
        threads.append(threading.current_thread())
        return attempt(driver, method, **options)

    monkeypatch.setattr(pool, "limit", 3)
    monkeypatch.setattr(Driver, "attempt", recorded)
    return threads


@pytest.mark.parametrize(
    ("method", "M"), [("auto", "jacobi"), ("cg", "amg"), ("gmres", "ilu0"), ("bicg", "jacobi")]
)
def test_threads_change_no_bit(method, M, solvers, monkeypatch):
    A = gallery.diffusion(np.random.default_rng(0).uniform(1, 10, GRID))
    B = normal(0, (N, 9))
    B[:, 6] = 0
    together = absiter.solve(A, B, method=method, M=M)
    assert len(set(solvers)) > 1
    assert together.converged and not together.x[:, 6].any()
    assert all(relative_residual(A, B[:, j], together.x[:, j]) <= 1e-8 for j in (0, 4, 5, 7, 8))
    monkeypatch.setattr(pool, "limit", 1)
    apart = absiter.solve(A, B, method=method, M=M)
    np.testing.assert_array_equal(together.x, apart.x)
    assert [c.matvecs for c in together.columns] == [c.matvecs for c in apart.columns]


def test_each_column_counts_its_own_products():
    A, B = gallery.poisson(GRID), normal(0, (N, 4))
    for b, column in zip(B.T, absiter.solve(A, B, method="cg").columns, strict=True):
        assert column.matvecs == absiter.solve(A, b, method="cg").matvecs


def test_the_users_functions_stay_in_the_users_thread(solvers):
    A, B = gallery.poisson(GRID), normal(0, (N, 4))
    assert absiter.solve(A, B, method="cg", M=lambda r: r / 6).converged
    assert absiter.solve(spla.LinearOperator(A.shape, A.dot), B, method="cg").converged
    assert absiter.solve(A, B, method="cg", callback=lambda x: None).converged
    assert set(solvers) == {threading.current_thread()}


def test_a_much_harder_column_gets_another_plan():
    chain = sp.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(N, N), format="csr")
    A = sp.block_diag([chain[:40, :40], chain], format="csr")
    B = normal(0, (N + 40, 3))
    B[40:, 0] = 0
    result = absiter.solve(A, B, rtol=1e-6)
    assert result.converged and result.iterations < 1000


def test_an_interrupt_ends_every_column(solvers, monkeypatch):
    attempt, statuses = Driver.attempt, []

    def interrupted(driver, method):
        if statuses and threading.current_thread() is threading.main_thread():
            raise KeyboardInterrupt
        statuses.append(attempt(driver, method))

    monkeypatch.setattr(Driver, "attempt", interrupted)
    A, B = gallery.poisson(GRID), normal(0, (N, 16))
    with pytest.raises(KeyboardInterrupt):
        absiter.solve(A, B, method="cg")
    assert statuses.count(Status.CONVERGED) < 8
    assert not any(each.is_alive() for each in set(solvers) - {threading.main_thread()})
    with pool.reserve() as count:
        assert count == 3
