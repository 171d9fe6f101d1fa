"""Checks that every rank runs together, against the serial solvers."""

import os

import numpy as np
import pytest
import scipy.sparse as sp
from mpi4py import MPI

import absiter
from absiter import Status, gallery, mpi

from problems import KRYLOV, assert_close, normal, relative_residual

comm = MPI.COMM_WORLD
if comm.size > 2:  # fewer ranks test the waits as they are
    import sleeping_waits  # noqa: F401

rank, size = comm.rank, comm.size
last = rank == size - 1
N = 64
EDGES = {1: [0, N], 2: [0, 23, N], 3: [0, 40, 40, N], 4: [0, 0, 9, 50, N]}[size]
mine = slice(*EDGES[rank : rank + 2])
W = gallery.poisson((8, 8)) + 2 * sp.eye_array(N)
GENERAL = W + sp.diags_array([0.5, 0.2j], offsets=[1, -30], shape=(N, N), dtype=complex)
b = normal(0, N)


def solved(A, result, whole):
    assert len(set(comm.allgather((result.status, result.iterations, result.residual_norm)))) == 1
    assert result.converged, result
    assert relative_residual(whole, b, A.gather(result.x)) <= 1e-8


def check_krylov_methods_match_the_serial_ones():
    for method in KRYLOV:
        whole = W if method in ("cg", "minres") else GENERAL
        A = mpi.from_rows(whole[mine])
        options = {"method": method, "x0": np.ones(N)}
        serial = absiter.solve(whole, b, **options)
        result = absiter.solve(A, b[mine], **options | {"x0": np.ones(N)[mine]})
        solved(A, result, whole)
        assert result.iterations == serial.iterations
        assert_close(A.gather(result.x), serial.x, 1e-8)


def check_a_large_system_and_its_traffic():
    whole = gallery.poisson((36, 36, 36)) + sp.eye_array(36**3)
    A = mpi.scatter(whole if rank == 0 else None)
    side = normal(0, 36**3)
    local = A.scatter(side if rank == 0 else None)
    for method, M in ("cg", None), ("cg", "jacobi"), ("gmres", "jacobi"):
        counts = []
        for steps in 5, 15:
            before = A.traffic.copy()
            result = absiter.solve(A, local, method=method, M=M, maxiter=steps)
            counts.append(A.traffic - before)
        per_step = {key: value / 10 for key, value in (counts[1] - counts[0]).items()}
        neighbours = (rank > 0) + (not last)
        assert per_step["reductions"] == 2
        assert per_step.get("messages", 0) == neighbours
        assert per_step.get("bytes", 0) == neighbours * 36**2 * 8
        assert_close(
            A.gather(result.x), absiter.solve(whole, side, method=method, M=M, maxiter=15).x
        )
    from absiter._backend.thread_pool import chosen_limit, pool

    assert chosen_limit() or pool.limit <= max(os.cpu_count() // size, 1)


def check_a_large_basis():
    whole = gallery.convection_diffusion((36, 36, 36), 0.1)
    A, side = mpi.scatter(whole if rank == 0 else None), normal(0, 36**3)
    serial = absiter.solve(whole, side, method="gmres", m=12, maxiter=36)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("absiter._methods.krylov.gmres._LARGE_FROM", 0)
        local, before = A.scatter(side if rank == 0 else None), A.traffic["reductions"]
        result = absiter.solve(A, local, method="gmres", m=12, maxiter=36)
    assert A.traffic["reductions"] - before < 2 * 36
    assert_close(A.gather(result.x), serial.x, 1e-5)


def check_preconditioners():
    A = mpi.from_rows(GENERAL[mine])
    for name in ["jacobi", "block_jacobi", "ssor", "ilu0", "ilut", "lu", "amg", "kaczmarz"]:
        solved(A, absiter.solve(A, b[mine], method="gmres", M=name), GENERAL)
    solved(A, absiter.solve(A, b[mine], M=lambda r: r / 6), GENERAL)
    dense, reach = GENERAL.toarray(), np.eye(N, dtype=bool)[mine].any(axis=0)
    for overlap in 1, 2:
        reach = reach | dense[reach].any(axis=0)
        expected = np.zeros(N, complex)
        expected[reach] = np.linalg.solve(dense[np.ix_(reach, reach)], b[reach])
        M = mpi.schwarz(A, "lu", overlap)
        assert_close(M @ b[mine], expected[mine])
    solved(A, absiter.solve(A, b[mine], method="bicg", M=M), GENERAL)


def check_sweeps():
    A, dense = mpi.from_rows(GENERAL[mine]), GENERAL.toarray()
    owner = np.repeat(np.arange(size), np.diff(EDGES))
    lower = np.tril(dense) * (owner[:, None] == owner)
    first = absiter.gauss_seidel(A, b[mine], maxiter=1)
    assert_close(A.gather(first.x), np.linalg.solve(lower, b))
    proposal = np.zeros(N, complex)
    for row, side in zip(dense[mine], b[mine], strict=True):
        proposal += (side - row @ proposal) / np.vdot(row, row) * row.conj()
    expected = comm.allreduce(proposal) / comm.allreduce(dense[mine].any(axis=0).astype(int))
    assert_close(A.gather(absiter.kaczmarz(A, b[mine], maxiter=1).x), expected)
    solved(A, absiter.gauss_seidel(A, b[mine], omega=1.1, order="symmetric"), GENERAL)
    solved(A, absiter.kaczmarz(A, b[mine], m=4, keep="restart"), GENERAL)


def check_a_function_a_solver_and_several_columns():
    A = mpi.from_function(lambda x: W[mine] @ np.concatenate(comm.allgather(x)), len(b[mine]))
    solved(A, absiter.solve(A, b[mine]), W)
    solver = absiter.Solver(mpi.from_rows(1e-170 * GENERAL[mine]), method="gcrotmk", m=5)
    assert solver.solve(np.c_[b, 1j * b[::-1]][mine]).converged
    solver.update(A := mpi.from_rows(GENERAL[mine]))
    solved(A, solver.solve(b[mine]), GENERAL)


def check_stopping_on_one_rank_stops_all():
    def stop(intermediate_result):
        if intermediate_result.iteration == 3:
            raise StopIteration

    A = mpi.from_rows(W[mine])
    M = mpi.schwarz(A, "jacobi", 1)
    result = absiter.solve(A, b[mine], method="gmres", M=M, callback=stop if last else None)
    assert (result.status, result.iterations) == (Status.STOPPED_BY_CALLBACK, 3)
    assert absiter.solve(A, b[mine], time_limit=0).status is Status.TIME_LIMIT


def check_an_error_on_one_rank_is_raised_on_all():
    calls = []

    def failing(x):
        calls.append(1)
        if last and len(calls) % 3 == 0:
            raise KeyError("third call")
        return np.linspace(1, 2, len(x)) * x

    A, local = mpi.from_rows(W[mine]), b[mine]
    free, hollow = mpi.from_function(failing, len(local)), W.copy()
    hollow[-1, -1] = 0
    for error, words, call in [
        (KeyError, "third call", lambda: absiter.solve(free, local, method="cg")),
        (KeyError, "third call", lambda: absiter.solve(A, local, method="cg", M=failing)),
        (KeyError, "third call", lambda: absiter.solve(A, local, callback=failing)),
        (ValueError, "b must be finite", lambda: absiter.solve(A, local * (np.nan if last else 1))),
        (ValueError, "b has shape", lambda: absiter.solve(A, np.ones(len(local) + last))),
        (
            ValueError,
            "zero on the diag",
            lambda: absiter.solve(mpi.from_rows(hollow[mine]), local, M="jacobi"),
        ),
        (
            ValueError,
            "zero on the diag",
            lambda: absiter.gauss_seidel(mpi.from_rows(hollow[mine]), local),
        ),
        (ValueError, "square", lambda: mpi.from_rows(W[mine, 1:])),
        (ValueError, "cannot run", lambda: absiter.de_la_garza(A, local)),
        (ValueError, "cannot run", lambda: absiter.kaczmarz(A, local, bounds=(0, 1))),
        (TypeError, "rmatvec", lambda: absiter.solve(free, local, method="lsqr")),
        (TypeError, "distributed", lambda: absiter.cg(A, local)),
    ]:
        calls.clear()
        with pytest.raises(error, match=words):
            call()
    if size > 1:
        with pytest.raises(ValueError, match="root must be the same"):
            A.gather(local, root="too long for one reduction" * 99 if last else 0)
        with pytest.raises(ValueError, match="rtol must be the same"):
            absiter.solve(A, local, rtol=0.1 + last)
    solved(A, absiter.solve(A, local), W)


for name, check in list(globals().items()):
    if name.startswith("check_"):
        check()
print("all checks held")
