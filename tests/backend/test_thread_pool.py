"""Threads: the same answer from any number of them, after fork, and for concurrent callers."""

import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import absiter
from absiter._backend.thread_pool import pool

from problems import normal

A = absiter.gallery.convection_diffusion((45, 45, 45))


def solve(seed):
    return absiter.solve(A, normal(seed, A.shape[0]), method="gmres", maxiter=20).x


@pytest.mark.parametrize("threads", [2, 3, 7])
def test_the_number_of_threads_changes_no_bit(threads, monkeypatch):
    monkeypatch.setattr(pool, "limit", 1)
    alone = solve(0)
    monkeypatch.setattr(pool, "limit", threads)
    np.testing.assert_array_equal(solve(0), alone)
    assert len(pool._queues) >= threads - 1


def test_concurrent_callers(monkeypatch):
    monkeypatch.setattr(pool, "limit", 2)
    expected = [solve(seed) for seed in range(8)]
    with ThreadPoolExecutor(8) as executor:
        np.testing.assert_array_equal(list(executor.map(solve, range(8))), expected)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_forked_child_solves(run_python):
    program = """
        import multiprocessing, threading
        import numpy as np, absiter

        def solve(_):
            x = absiter.cg(absiter.gallery.poisson((45, 45, 45)), np.ones(45**3)).x
            return x.sum(), threading.active_count()

        parent = solve(0)
        with multiprocessing.get_context("fork").Pool(2) as pool:
            print(set(pool.map(solve, range(4))) == {parent}, parent[1])
    """
    assert run_python(program, os.environ | {"ABSITER_NUM_THREADS": "2"}) == "True 2"
