"""What `Solver.update` keeps, what it renews, and that no answer depends on either."""

import gc
import weakref

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import spsolve

import absiter
from absiter import Status, gallery
from absiter._api import solver as solver_module
from absiter._auto import recipes
from absiter._auto.recipes.multigrid import Multigrid

from problems import P, assert_close, neumann, normal, relative_residual

K, N = 40, 1600
ONES = sp.eye_array(N)
HARD = sp.csr_array(gallery.convection_diffusion((K, K), 2) @ P(K)).sorted_indices()


def unsorted(A):
    rows = np.repeat(np.arange(A.shape[0]), np.diff(A.indptr))
    order = np.lexsort((-A.indices, rows))
    return sp.csr_array((A.data[order], A.indices[order], A.indptr.copy()), A.shape)


def rescaled(A, seed):
    A = A.copy()
    A.data *= np.repeat(10 ** normal(seed, A.shape[0]).clip(-1, 1), np.diff(A.indptr))
    return A


@pytest.mark.parametrize("form", [sp.csr_array, sp.csr_matrix, sp.csc_array, unsorted])
@pytest.mark.parametrize("given", ["matrix", "edited", "its data", "values"])
def test_an_unchanged_pattern_is_checked_and_analysed_once(form, given, analyses, monkeypatch):
    mine, x = form(HARD.copy()), normal(0, N)
    solver = absiter.Solver(mine)
    solver.solve(HARD @ x)
    assert len(analyses) == 1
    if given != "values" or form is sp.csr_array:
        monkeypatch.setattr(solver_module, "as_source", None)
    for seed in 1, 2, 3:
        new, x = form((A := rescaled(HARD, seed)).copy()), normal(seed, N)
        if given in ("edited", "its data"):
            mine.data[:] = new.data
        if given == "values" and form is sp.csc_array:
            with pytest.raises(ValueError, match="ambiguous"):
                solver.update(new.data)
            return
        solver.update(
            {"matrix": new, "edited": mine, "its data": mine.data, "values": new.data}[given]
        )
        new.data[:] = mine.data[:] = 0
        assert_close(solver.solve(A @ x).x, x, 1e-6)
    assert len(analyses) == 1


@pytest.mark.parametrize("layout", ["csr", "csc"])
def test_a_pattern_that_is_edited_in_place(layout):
    A, x = HARD.asformat(layout, copy=True), normal(0, N)
    solver = absiter.Solver(A)
    solver.solve(A @ x)
    A.indices[A.indptr[1] - 1] = N - 1
    solver.update(A)
    assert_close(solver.solve(A @ x).x, x, 1e-6)


def test_a_refused_update_changes_nothing():
    solver, x = absiter.Solver(HARD), normal(0, N)
    solver.solve(np.ones(N))
    for array, value in ("data", np.nan), ("indices", N):
        getattr(bad := HARD.copy(), array)[7] = value
        with pytest.raises(ValueError, match="A"):
            solver.update(bad)
        assert_close(solver.solve(HARD @ x).x, x, 1e-6)


TURNS = {
    "indefinite": lambda: P(K) - 0.7 * ONES,
    "negative": lambda: -P(K),
    "non-Hermitian": lambda: gallery.convection_diffusion((K, K), 30),
    "complex": lambda: P(K) - (0.7 + 0.01j) * ONES,
    "single": lambda: (P(K) + ONES).astype(np.float32),
    "rescaled": lambda: 1e100 * rescaled(P(K), 0),
    "unrelated": lambda: HARD[np.random.default_rng(0).permutation(N)],
    "singular": lambda: sp.kronsum(neumann(K), neumann(K)),
}


@pytest.fixture
def multigrid_only(monkeypatch):
    """Factors would win at a size that is quick to test."""
    monkeypatch.setattr(recipes, "RECIPES", [Multigrid()])


@pytest.mark.parametrize("turn", TURNS)
@pytest.mark.parametrize("start", ["iteration", "multigrid", "factors"])
def test_a_sequence_that_turns_midway(start, turn, monkeypatch):
    solver, other = absiter.Solver(P(K)), sp.csr_array(TURNS[turn]())
    if start == "factors":
        solver.slogdet()
    elif start == "multigrid":
        with monkeypatch.context() as patch:
            patch.setattr(recipes, "RECIPES", [Multigrid()])
            assert solver.solve(normal(0, (N, 30))).columns[-1].attempts[-1].preconditioner == "amg"
    for k, A in enumerate([P(K), 1.01 * P(K), other, 1.01 * other, P(K)]):
        solver.update(A)
        x = normal(k, N, A.dtype)
        result, rtol = solver.solve(b := A @ x), 1e-4 if A.dtype == np.float32 else 1e-8
        assert result.converged and result.x.dtype == A.dtype
        assert relative_residual(A, b, result.x) <= rtol
        if turn == "singular" and k in (2, 3):
            assert solver.solve(np.ones(N) + b).status is Status.INCONSISTENT
        else:
            assert_close(result.x, x, 1e3 * rtol)


def test_the_cheap_plan_comes_back(set_ups):
    A = sp.csr_array(gallery.poisson((14, 14, 14)) @ gallery.poisson((14, 14, 14)))
    solver, n = absiter.Solver(A), A.shape[0]
    solver.slogdet()
    for k in range(12):
        solver.update(B := A + sp.diags_array(1e3 * (1 + np.random.default_rng(k).random(n))))
        x = normal(k, n)
        assert_close((result := solver.solve(B @ x)).x, x, 1e-6)
    assert result.attempts[-1].preconditioner in (None, "jacobi")
    assert set_ups.count("lu") <= 3


def test_multigrid_is_refreshed_on_its_old_coarsening(multigrid_only, set_ups):
    field, x = np.exp(normal(0, (110, 110))), normal(1, 110**2)
    solver, steps = absiter.Solver(gallery.diffusion(field)), []
    for k in range(8):
        wave = np.exp(3 * np.sin(np.linspace(0, 5, 110) + k))
        solver.update(A := gallery.diffusion(field * wave))
        result = solver.solve(b := A @ np.roll(x, 7 * k))
        assert_close(result.x, spsolve(A.tocsc(), b), 1e-4)
        steps.append(result.attempts[-1].iterations)
    assert set_ups.count("refreshed amg") > set_ups.count("amg") >= 1
    assert max(steps) <= 2 * steps[0]


def test_nothing_of_earlier_matrices_piles_up():
    solver, systems = absiter.Solver(HARD), []
    for seed in range(8):
        solver.update(rescaled(HARD, seed))
        for trans in "NT":
            solver.solve(np.ones(N), trans=trans)
        systems.append(weakref.ref(solver._A.data))
    gc.collect()
    assert sum(each() is not None for each in systems) <= 3
