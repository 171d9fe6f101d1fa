"""`spsolve` and `factorized` against SciPy's, from three unknowns to a million."""

import os
import tempfile

import numpy as np
import scipy.sparse.linalg

import absiter.linalg
from absiter.gallery import poisson

from .measure import SMALL, race, require, unit
from .startup import seconds

LIBRARIES = absiter.linalg, scipy.sparse.linalg


def share_of_scipys_time(shape, run, tolerance=1e-9, **options):
    A = poisson(shape).tocsc()
    x = np.random.default_rng(0).standard_normal(A.shape[0])
    b = A @ x
    times, answers = race(*(lambda each=each: run(each, A, b) for each in LIBRARIES), **options)
    require(np.linalg.norm(answers[0] - x) <= tolerance * np.linalg.norm(x), "the error in x")
    return times[0] / times[1]


def once(library, A, b):
    absiter.linalg.clear_cache()  # or a later round would meet a matrix that it knows
    return library.spsolve(A, b)


def fifty_times(library, A, b):
    absiter.linalg.clear_cache()
    solve = library.factorized(A)
    return [solve(b) for _ in range(50)][-1]


class Large:
    timeout = 900

    @unit("times as fast as SciPy")
    def track_poisson_3d(self):
        return 1 / share_of_scipys_time((40, 40, 40), once, 1e-12, rounds=1)

    @unit("times as fast as SciPy")
    def track_poisson_2d(self):
        return 1 / share_of_scipys_time((1000, 1000), once, rounds=1)


class AnySize:
    params = [[(3,), (1000,), (100_000,), (5000, 10), (30, 30), (100, 100), (300, 300), (20,) * 3]]
    param_names = ["grid"]
    timeout = 600

    @unit("times SciPy's time")
    def track_spsolve(self, grid):
        options = SMALL if np.prod(grid) <= 1000 else {}
        return share_of_scipys_time(grid, once, 1e-6, **options)

    @unit("times SciPy's time")
    def track_factorized(self, grid):
        return share_of_scipys_time(grid, fifty_times, 1e-6)


class FreshProcess:
    params = [[(100, 100), (300, 300), (20, 20, 20), (40, 40, 40)]]
    param_names = ["grid"]
    timeout = 600

    @unit("times SciPy's time")
    def track_first_call_with_an_empty_cache(self, grid):
        setup = "import numpy as np, absiter, {} as spla\n"
        setup += f"A = absiter.gallery.poisson({grid})\nb = np.ones(A.shape[0])"
        with tempfile.TemporaryDirectory() as folder:
            env = os.environ | {"NUMBA_CACHE_DIR": folder}
            ours, theirs = (
                seconds("spla.spsolve(A, b)", setup.format(each.__name__), env)
                for each in LIBRARIES
            )
        return ours / theirs
