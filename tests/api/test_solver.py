"""Solver, and several right-hand sides."""

import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.sparse as sp
import scipy.sparse.linalg as spla

import absiter
from absiter import gallery, precond

from problems import KRYLOV, Counted, P, W, assert_close, general, normal, relative_residual


def test_the_set_up_is_made_once_for_each_A(monkeypatch):
    built, ilu0 = [], precond.ilu0
    monkeypatch.setattr(precond, "ilu0", lambda A: built.append(A) or ilu0(A))
    A = gallery.convection_diffusion((9, 9))
    solver = absiter.Solver(A, method="gmres", M="ilu0")
    for b in np.ones(81), normal(0, 81, complex), np.ones(81, "f"):
        assert relative_residual(A, b, solver.solve(b).x) <= 1e-8
    assert len(built) == 1
    solver.update(3 * A.data)
    assert relative_residual(3 * A, np.ones(81), solver.solve(np.ones(81)).x) <= 1e-8
    assert len(built) == 2


def test_it_holds_its_own_copy_of_A():
    A = W()
    solver = absiter.Solver(A)
    A.data[:] = 0
    assert relative_residual(W(), np.ones(50), solver.solve(np.ones(50)).x) <= 1e-8


def test_the_winning_plan_is_kept_across_updates():
    A = gallery.convection_diffusion((50, 50), 100)
    solver = absiter.Solver(A)
    *failed, won = solver.solve(np.ones(2500)).attempts
    assert failed
    assert won.preconditioner.startswith(("lu (", "klu ("))
    steps = []  # of each attempt: exact factors take a step or two, and outdated ones more
    for k, factor in enumerate([1, 1.001, -50]):
        A = gallery.convection_diffusion((50, 50), [100, 100 * factor])
        solver.update(A)
        result = solver.solve(b := normal(k, 2500))
        assert result.converged
        assert_close(result.x, spla.spsolve(A.tocsc(), b), 1e-6)
        plans = {(each.method, each.preconditioner) for each in result.attempts}
        assert plans == {(won.method, won.preconditioner)}
        steps.append([each.iterations for each in result.attempts])
    same, near, far = steps
    assert max(sum(same), far[-1]) <= 2 and sum(near) <= 10
    assert sum(far) < 30  # factors that no longer serve are soon replaced


@pytest.mark.parametrize("options", [{"method": "gcrotmk"}, {}])
@pytest.mark.parametrize("dtype", [float, complex])
def test_recycling_saves_products(options, dtype):
    systems = [
        (Counted(gallery.convection_diffusion((40, 40), 0.05 + k / 2000)), normal(k, 1600, dtype))
        for k in range(10)
    ]
    fresh = sum(absiter.solve(A, b, method="gcrotmk").matvecs for A, b in systems)
    solver, recycled, steps = absiter.Solver(systems[0][0], **options), 0, 0
    for A, b in systems:
        A.products = 0
        solver.update(A)
        result = solver.solve(b)
        assert relative_residual(A.matrix, b, result.x) <= 1e-8
        recycled, steps = recycled + result.matvecs, steps + result.iterations
    assert steps < 0.6 * fresh
    assert recycled < (0.7 if options else 1) * fresh  # the default call also checks each x


def test_it_serves_as_M_and_as_an_inverse():
    A, b = gallery.convection_diffusion((12, 12)), normal(0, 144)
    rough = absiter.Solver(A, method="gmres", maxiter=8)
    assert absiter.solve(A, b, M=rough).iterations < 15
    exact = absiter.Solver(A, rtol=1e-12)
    assert spla.gmres(A, b, M=exact, maxiter=1)[1] == 0
    assert_close(exact.aslinearoperator().H @ b, np.linalg.solve(A.toarray().T, b))
    lowest = spla.eigsh(P(12), 1, sigma=0, OPinv=absiter.Solver(P(12), rtol=1e-12))[0]
    assert_close(lowest, np.linalg.eigvalsh(P(12).toarray())[:1])
    with pytest.warns(RuntimeWarning, match="inconsistent"):
        absiter.Solver(np.ones((2, 2))).matvec([1.0, 0])


def test_threads_take_turns():
    solver, B = absiter.Solver(P(20), method="cg"), normal(0, (8, 400))
    with ThreadPoolExecutor(4) as pool:
        X = [result.x for result in pool.map(solver.solve, B)]
    np.testing.assert_array_equal(X, [absiter.solve(P(20), b, method="cg").x for b in B])


def test_wrong_updates_and_overrides():
    solver = absiter.Solver(W())
    with pytest.raises(ValueError, match="pattern has 148"):
        solver.update(np.ones(5))
    with pytest.raises(ValueError, match="shape"):
        solver.update(P(3))
    with pytest.raises(TypeError, match="rtol"):
        solver.solve(np.ones(50), tol=1)
    assert solver.solve(np.ones(50)).converged


class InBlocks(Counted):
    def _matmat(self, X):
        assert threading.current_thread() is threading.main_thread()
        self.products += 1
        return self.matrix @ X

    _rmatmat = _matmat


@pytest.mark.parametrize("method", ["auto", *KRYLOV])
@pytest.mark.parametrize("size", [1, 1e-150])
def test_columns_share_each_pass(method, size):
    A, B = InBlocks(size * W()), normal(0, (50, 17))
    B[:, 3] = 0
    result = absiter.solve(A, B, method=method, M=np.diag(np.linspace(1, 1.2, 50)))
    assert result.converged
    assert_close(size * result.x, np.linalg.solve(W().toarray(), B), 1e-7)
    assert A.products < result.matvecs / 4


def test_columns_of_a_dense_or_well_filled_matrix(each_backend):
    dense, B = general(0, (750, 750)), normal(1, (750, 7))
    for A in dense, sp.csr_array(dense):
        assert_close(absiter.solve(A, B).x, np.linalg.solve(dense, B), 1e-7)


def test_an_error_in_a_shared_pass_ends_every_column():
    class Failing(InBlocks):
        def _matmat(self, X):
            if self.products > 20:
                raise OSError("disk")
            return super()._matmat(X)

    before = threading.active_count()
    with pytest.raises(OSError, match="disk"):
        absiter.solve(Failing(W()), normal(0, (50, 9)), method="cg")
    assert threading.active_count() == before
