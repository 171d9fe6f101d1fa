"""Checks of resources and of failures on one rank. The argument names the check to run."""

import contextlib
import itertools
import resource
import sys
from pathlib import Path

import numpy as np
import pytest
from mpi4py import MPI

import absiter
from absiter import mpi

from problems import P, assert_close, cyclic_shift, normal

comm = MPI.COMM_WORLD
if comm.size > 2:  # fewer ranks test the waits as they are
    import sleeping_waits  # noqa: F401

last = comm.rank == comm.size - 1
WHOLE, SIDE = P(5), normal(0, 25)
EXACT = np.linalg.solve(WHOLE.toarray(), SIDE)
mine = slice(25 * comm.rank // comm.size, 25 * (comm.rank + 1) // comm.size)
b = SIDE[mine]


def still_solves(A):
    assert_close(absiter.solve(A, b, rtol=1e-12).x, EXACT[mine], 1e-9)


def communicators():
    """MPICH has 2,048 of them. The operators are kept, so no collection of garbage helps."""
    kept = []
    for _ in range(2500):
        kept.append(mpi.from_function(lambda x: 2 * x, 1, own := MPI.COMM_SELF.Dup()))
        own.Free()
    assert all((A @ [1.0]).tolist() == [2] for A in kept)
    A = mpi.from_rows(WHOLE[mine], own := comm.Dup())
    still_solves(A)
    own.Free()
    still_solves(A)
    with pytest.raises(ValueError, match="freed"):
        mpi.from_rows(WHOLE[mine], own)


class TwoArguments(Exception):
    def __init__(self, first, second):
        super().__init__(f"{first} and {second}")


def classes():
    class Local(ArithmeticError):
        pass

    with pytest.raises(MemoryError) as refusal:
        np.empty(2**60, np.uint8)
    errors = [refusal.value, MemoryError(), SystemExit(3), SystemExit(), KeyboardInterrupt()]
    errors += [TwoArguments(1, 2), Local("local"), UnicodeDecodeError("ascii", b"x", 0, 1, "bad")]
    A = mpi.from_rows(WHOLE[mine])

    def failing(x):
        if last:
            raise error
        return x

    def product(x):
        return failing(WHOLE[mine] @ np.concatenate(comm.allgather(x)))

    calls = [
        lambda: absiter.solve(A, b, callback=failing),
        lambda: absiter.solve(A, b, method="gmres", M=failing),
        lambda: absiter.solve(mpi.from_function(product, len(b)), b),
        lambda: absiter.solve(mpi.from_function(lambda x: failing(A @ x), len(b)), b),
        lambda: mpi.from_function(product, len(b)) @ b,
        lambda: mpi.schwarz(A, failing, 1),
    ]
    for error, call in itertools.product(errors, calls):
        with pytest.raises(type(error)) as caught:
            call()
        assert getattr(caught.value, "code", None) == getattr(error, "code", None)
    still_solves(A)


@contextlib.contextmanager
def address_space(spare):
    before = resource.getrlimit(resource.RLIMIT_AS)
    used = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
    resource.setrlimit(resource.RLIMIT_AS, (used + spare, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_AS, before)


def memory():
    """One rank is short of memory for the window, by the estimate or in fact."""

    def refuse(size, what, remedy):
        raise ValueError(f"{what} does not fit")

    A = mpi.from_rows(WHOLE[mine])
    free = mpi.from_function(lambda x: WHOLE[mine] @ np.concatenate(comm.allgather(x)), len(b))
    for operator, method in itertools.product([A, free], ["gmres", "gcrotmk", "orthomin"]):
        with pytest.MonkeyPatch.context() as patch:
            if last:
                patch.setattr("absiter._operators.system.require_memory", refuse)
                patch.setattr("absiter._operators.system.SLIGHT", 0)  # or it is never asked
            with pytest.raises(ValueError, match="does not fit"):
                absiter.solve(operator, b, method=method)
    if sys.platform == "linux":
        large = mpi.from_function(lambda x: x * comm.allreduce(1), 9000)
        limit = address_space(2**26) if last else contextlib.nullcontext()
        with limit, pytest.raises((MemoryError, ValueError), match=r"allocate|window") as caught:
            absiter.solve(large, np.ones(9000), method="gmres", m=4000)
        assert len(set(comm.allgather(caught.type))) == 1
    still_solves(A)


def plans():
    """One rank lacks the memory for a later plan of method="auto", so all pass over it."""
    from absiter._auto import runner

    n, build, built = 200, runner.build_method, []
    A = mpi.scatter(cyclic_shift(n))
    side = A.scatter(np.eye(n)[0])

    def failing(*args):
        built.append(build(*args))
        if last and len(built) == 2:
            raise MemoryError("no room")
        return built[-1]

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(runner, "build_method", failing)
        result = absiter.solve(A, side)
    assert "no room" in result.attempts[1].message
    assert_close(cyclic_shift(n) @ A.gather(result.x), np.eye(n)[0], 1e-7)
    still_solves(mpi.from_rows(WHOLE[mine]))


def anywhere():
    """One allocation after another fails on one rank, between any two messages."""
    A, empty = mpi.from_rows(WHOLE[mine]), np.empty
    M = mpi.schwarz(A, "jacobi", 1)
    wrapped = mpi.from_function(lambda x: A @ x, len(b))

    def failing(*args, **keywords):
        if next(allocations) == fatal and comm.rank == fatal % comm.size:
            struck.append(fatal)
            raise MemoryError("no room")
        return empty(*args, **keywords)

    for call in [
        lambda: absiter.solve(A, 1j * b, method="bicg", M=M, maxiter=2),
        lambda: absiter.solve(A, b, method="gmres", M=M, maxiter=2, callback=lambda x: None),
        lambda: absiter.solve(wrapped, b, maxiter=1),
        lambda: absiter.kaczmarz(A, b, maxiter=2),
        lambda: A.gather(mpi.scatter(WHOLE) @ A.scatter(SIDE)),
    ]:
        failures = 0
        for fatal in range(0, 10**4, 3):  # noqa: B007
            allocations, struck, raised = itertools.count(), [], False
            with pytest.MonkeyPatch.context() as patch:
                patch.setattr(np, "empty", failing)
                try:
                    call()
                except MemoryError:
                    raised = True
            assert raised == any(comm.allgather(struck))
            if not raised:
                break
            failures += 1
        assert failures > 5
        still_solves(A)


if __name__ == "__main__":
    globals()[sys.argv[1]]()
    print("the check held")
