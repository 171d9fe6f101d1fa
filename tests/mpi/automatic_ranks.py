"""The default call and its acceptance test, on uneven partitions with empty ranks.

The arguments are words from the names of the checks to run.
"""

import contextlib
import io
import sys

import numpy as np
import pytest
import scipy.sparse as sp
import sleeping_waits  # noqa: F401
from mpi4py import MPI
from scipy.linalg import LinAlgWarning
from scipy.sparse.linalg import spsolve

import absiter
from absiter import gallery, mpi
from absiter.mpi._auto import recipes

from problems import normal

comm = MPI.COMM_WORLD
last = comm.rank == comm.size - 1
SHARES = {1: [0, 1], 2: [0, 0.3, 1], 3: [0, 0.6, 0.6, 1], 4: [0, 0, 0.1, 0.7, 1]}[comm.size]
SMALL = gallery.poisson((12, 12)).tocsr()
LARGE = gallery.poisson((36, 36)).tocsr()
N = LARGE.shape[0]


def mine(whole):
    return whole[slice(*(int(share * whole.shape[0]) for share in SHARES[comm.rank :][:2]))]


def agreed(result):
    outcome = result.status, result.message, result.error_estimate, result.matvecs
    plans = tuple((each.label, each.iterations) for each in result.attempts)
    assert len(set(comm.allgather((outcome, plans)))) == 1
    return result


def error(result, x):
    return np.linalg.norm(np.concatenate(comm.allgather(result.x)) - x) / np.linalg.norm(x)


def solved(whole, x=None, tolerance=1e-5, **options):
    x = normal(0, whole.shape[0]) if x is None else x
    A = mpi.from_rows(mine(sp.csr_array(whole)))
    result = agreed(absiter.solve(A, mine(whole @ x), **options))
    assert result.converged and error(result, x) < tolerance, (result, error(result, x))
    return result


def used(result):
    return [each.preconditioner for each in result.attempts]


def check_a_diffusion_goes_to_multigrid():
    result = solved(LARGE)
    assert used(result)[-1] == "amg" and result.iterations <= 50
    assert used(solved(LARGE, M="amg")) == ["amg"]
    assert "amg" not in used(solved(LARGE + 4 * sp.eye_array(N)))
    assert "amg" not in used(solved(LARGE, M="none"))


def check_waves_go_to_schwarz():
    assert used(solved(gallery.poisson((60, 60)) - 0.3 * sp.eye_array(3600)))[-1] == "schwarz lu"


def check_waves_in_a_scattered_numbering():
    whole = sp.csr_array(gallery.poisson((60, 60)) - 0.3 * sp.eye_array(3600))
    order = np.random.default_rng(0).permutation(3600)

    def recorded(block, ranks):
        sizes.append(block.shape[0])
        return factors(block, ranks)

    sizes, factors = [], recipes._local_factors
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(recipes, "_local_factors", recorded)
        assert used(solved(whole[order][:, order]))[-1] == "schwarz lu"
    assert max(sizes) < 1.6 * 3600 / comm.size


def check_constraints():
    B = sp.eye_array(400, N, format="csr") - sp.eye_array(400, N, k=1)
    solved(sp.block_array([[LARGE, B.T], [B, None]]), tolerance=1e-3, rtol=1e-10)


def check_a_set_up_that_fails_on_one_rank_is_passed_over_by_all():
    def failing(A):
        if last:
            raise kind("no room")
        return mpi.amg(A)  # the others wait in here

    for kind in MemoryError, np.linalg.LinAlgError:  # noqa: B007
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(recipes, "amg", failing)
            A, x = mpi.from_rows(mine(LARGE)), normal(0, N)
            result = absiter.solve(A, mine(LARGE @ x))
        assert used(result)[1:] == ["amg", "schwarz lu"] and error(result, x) < 1e-5
        assert "no room" in result.attempts[1].message


def check_update():
    x, solver = normal(0, N), absiter.Solver(mpi.from_rows(mine(LARGE)))
    shifted = (LARGE - 0.3 * sp.eye_array(N)).tocsr()
    for k, whole in enumerate([LARGE, 1.1 * LARGE, shifted, 1j * LARGE]):
        solver.update(mpi.from_rows(mine(whole)))
        result = agreed(solver.solve(mine(whole @ x)))
        assert result.converged and error(result, x) < 1e-5
        assert k != 1 or used(result) == ["amg"]


def check_the_history():
    """Nearly dependent solutions, for a matrix and a function, and across an update."""

    def function(whole):
        rows = mine(whole)
        return mpi.from_function(lambda v: rows @ np.concatenate(comm.allgather(v)), rows.shape[0])

    for whole, form, options in (
        (LARGE, lambda whole: mpi.from_rows(mine(whole)), {"M": "none"}),
        (SMALL, function, {"method": "cg", "history": 8}),
    ):
        solver, steps = absiter.Solver(form(whole), **options), []
        places = np.linspace(0, 1, whole.shape[0])
        for k in range(12):
            if k == 8:
                solver.update(form(whole := 1.5 * whole))
            b = np.exp(-4 * (places - 0.3 - k / 1000) ** 2)
            result = agreed(solver.solve(mine(b)))
            assert result.converged and error(result, spsolve(whole, b)) < 1e-6
            steps.append(result.iterations)
        assert sum(steps[6:]) < 2 * steps[0], steps


def badly_scaled(K):
    """Yield matrices, with the units of their unknowns. Only the last rank has the odd rows."""
    n = K.shape[0]
    edge, ones = np.arange(n) >= n - 12, np.ones(n)
    yield K + sp.diags_array(1e20 * edge), ones
    yield sp.diags_array(1e-12 * ~edge) @ K + sp.diags_array(1.0 * edge), ones
    yield sp.diags_array(1e12 * ~edge) @ K + sp.diags_array(1.0 * edge), ones
    units = 10.0 ** np.random.default_rng(0).integers(-6, 7, n)
    yield sp.diags_array(units) @ K, ones
    yield sp.diags_array(units) @ K @ sp.diags_array(units), units
    yield sp.diags_array(units[::-1]) @ K @ sp.diags_array(units), units


def check_badly_scaled_rows():
    for K in [LARGE] if comm.size > 1 else [SMALL, LARGE]:
        for whole, units in badly_scaled(K):
            x = 2 + np.sin(np.arange(len(units)))
            result = solved(whole, x / units, 1e-4)
            assert abs(result.x * mine(units) - mine(x)).max(initial=0) < 1e-3


def check_a_badly_scaled_function():
    whole, x = next(badly_scaled(SMALL))[0].tocsr(), 2 + normal(0, 144)
    rows = mine(whole)
    A = mpi.from_function(lambda v: rows @ np.concatenate(comm.allgather(v)), rows.shape[0])
    assert error(agreed(absiter.solve(A, rows @ x)), x) < 1e-4


def check_xtol_and_the_estimate():
    b = np.ones(N)
    x, A = spsolve(LARGE.tocsc(), b), mpi.from_rows(mine(LARGE))
    for method in "auto", "cg":
        result = agreed(absiter.solve(A, mine(b), method=method, rtol=1e-2, xtol=1e-9))
        assert result.converged and result.error_estimate <= 1e-9 and error(result, x) < 1e-8


def check_the_warning_has_global_numbers():
    weights = np.ones(144)
    weights[[3, 140]] = 1e-7
    b, A = weights.copy(), mpi.from_rows(mine(sp.diags_array(weights, format="csr")))
    with pytest.warns(LinAlgWarning, match="equations 3, 140 may not hold"):
        agreed(absiter.solve(A, mine(b), M="none", rtol=1e-6, maxiter=1))


def check_only_the_first_rank_shows_the_set_up():
    with contextlib.redirect_stderr(shown := io.StringIO()):
        absiter.Solver(mpi.from_rows(mine(SMALL)), M="ilu0", progress=True)
    assert bool(shown.getvalue()) == (comm.rank == 0)


for name, check in list(globals().items()):
    if name.startswith("check_") and any(word in name for word in sys.argv[1:]):
        check()
print("all checks held")
