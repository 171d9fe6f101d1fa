"""Factors under limits on memory and on work."""

import sys

import numpy as np
import pytest
import scipy.sparse as sp

import absiter
from absiter import precond
from absiter._auto import costs, fill
from absiter._factors import pardiso_adapter, rslab_adapter
from absiter._factors import superlu_adapter as _superlu
from absiter._factors.allowance import allowance
from absiter._factors.analysis import analyse

from problems import P, assert_close, normal

linux = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux")

# rslab's analysis of these 90,000 unknowns asks for a stack of 4 GiB for each thread.
LIMITED = """
        import multiprocessing, resource, sys
        sys.modules["pypardiso"] = None
        import numpy as np, absiter
        from absiter._operators.memory import left_by_rlimits
        from absiter._factors.analysis import analyse
        A, x = absiter.gallery.poisson((300, 300)), np.arange(90_000.0)
        def limit(kind, size):
            resource.setrlimit(getattr(resource, kind), (size * 2**30,) * 2)
"""


@linux
@pytest.mark.parametrize("kind", ["RLIMIT_DATA", "RLIMIT_AS"])
def test_a_forked_child_factors_without_room_for_stacks(kind, run_python):
    program = f"""{LIMITED}
        def factor():
            assert abs(absiter.precond.lu(A) @ (A @ x) - x).max() < 1e-5
        limit("{kind}", 4)
        factor()
        child = multiprocessing.get_context("fork").Process(target=factor)
        child.start()
        child.join(60)
        child.kill()
        print(child.exitcode)
    """
    assert run_python(program) == "0"


@linux
def test_reserved_address_space_does_not_count_as_memory_in_use(run_python):
    program = f"""{LIMITED}
        limit("RLIMIT_DATA", 11)
        before = left_by_rlimits()
        print(max(before - (analyse(A), left_by_rlimits())[1] for _ in range(4)))
    """
    assert int(run_python(program)) < 2**29


@pytest.mark.parametrize("build", [precond.ilut, _superlu.exact_lu, _superlu.regularized_lu])
def test_superlu_is_not_given_more_than_its_allowance(build):
    A, x = P(30), normal(0, 900)
    with allowance(1e-4), allowance(60), pytest.raises(np.linalg.LinAlgError, match="too long"):
        build(A)
    with allowance(0.1):  # far less than dense factors would cost
        assert_close(build(A) @ (A @ x), x, 0.05)


def test_the_fall_back_on_superlu_is_bounded(monkeypatch):
    for adapter in rslab_adapter, pardiso_adapter:
        monkeypatch.setattr(adapter, "load", lambda: None)
    with allowance(1e-4), pytest.raises(np.linalg.LinAlgError, match="too long"):
        analyse(P(60)).factor(P(60))


@pytest.mark.parametrize("longest", [1e-3, 60])
def test_the_default_call_tries_ilut_only_at_a_bounded_cost(monkeypatch, longest):
    monkeypatch.setattr(fill, "available_memory", lambda: 0)  # no complete factors fit
    monkeypatch.setattr(costs.CostModel, "longest_setup", longest)
    A = sp.csr_array(P(80) - 1.01 * sp.eye_array(6400) + 0.01 * sp.eye_array(6400, k=1))
    result = absiter.solve(A, np.ones(6400), maxiter=1500)
    assert any(each.preconditioner == "ilut" for each in result.attempts) == (longest == 60)


def test_a_failed_allocation_is_not_taken_for_a_zero_pivot(monkeypatch):
    def run_out(*arguments, **options):
        raise RuntimeError("SUPERLU_MALLOC fails for buf in intCalloc()")

    monkeypatch.setattr(_superlu, "splu", run_out)
    with pytest.raises(MemoryError):
        precond.lu(P(5))
