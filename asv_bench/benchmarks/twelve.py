"""The twelve substitutes beside SciPy's, each run to the same true residual."""

import numpy as np
import scipy.sparse as sp
import scipy.sparse.linalg as spla

import absiter
from absiter import gallery

from .measure import SMALL, race, require, residual, unit

NAMES = ["cg", "minres", "gmres", "lgmres", "gcrotmk", "bicg", "bicgstab", "cgs", "qmr", "tfqmr"]
NAMES += ["lsqr", "lsmr"]
SIDES = {1_000: 10, 60_000: 39, 1_000_000: 100}
RTOL = 1e-6


def solve(library, name, A, b, rtol):
    options = {"atol": 0, "btol": rtol} if name in ("lsqr", "lsmr") else {"rtol": rtol}
    return getattr(library, name)(A, b, **options)[0]


class Twelve:
    params = (NAMES, list(SIDES), ["sparse", "operator"])
    param_names = ["solver", "n", "form"]

    def setup(self, name, n, form):
        # The shift, as from an implicit time step, keeps the largest solves to a few seconds.
        shape, shift = (SIDES[n],) * 3, 2.0 if name in ("lsqr", "lsmr") else 0.3
        A = gallery.convection_diffusion(shape, 0.0 if name in ("cg", "minres") else 0.1)
        self.A = A + shift * sp.eye_array(A.shape[0], format="csr")
        self.b = np.random.default_rng(0).standard_normal(A.shape[0])
        self.products, transpose = 0, self.A.T

        def counted(matrix):
            def multiply(x):
                self.products += 1
                return matrix @ x

            return multiply

        self.operator = spla.LinearOperator(
            A.shape, counted(self.A), counted(transpose), dtype=float
        )
        self.given = self.A if form == "sparse" else self.operator
        # Some of SciPy's solvers stop above the tolerance, so theirs is lowered until they meet it.
        self.their_rtol = RTOL
        while not self.solved(solve(spla, name, self.A, self.b, self.their_rtol)):
            self.their_rtol /= 2 if name != "minres" or self.their_rtol < RTOL / n**0.5 else 8

    def solved(self, x):
        return residual(self.A, self.b, x) <= RTOL

    @unit("times SciPy's speed")
    def track_speedup(self, name, n, form):
        (ours, theirs), answers = race(
            lambda: solve(absiter, name, self.given, self.b, RTOL),
            lambda: solve(spla, name, self.given, self.b, self.their_rtol),
            **{1_000: SMALL, 60_000: {"rounds": 9}, 1_000_000: {"rounds": 3}}[n],
        )
        require(all(map(self.solved, answers)), "residual above the tolerance")
        return theirs / ours

    @unit("times SciPy's products")
    def track_products(self, name, n, form):
        counts = []
        for library, rtol in (absiter, RTOL), (spla, self.their_rtol):
            self.products = 0
            require(self.solved(solve(library, name, self.operator, self.b, rtol)), "residual")
            counts.append(self.products)
        return counts[0] / counts[1]


class SmallCalls:
    """The fixed cost of a call: default arguments, on a system that takes a few steps."""

    params = (NAMES, [3, 30, 1_000], ["sparse", "dense", "operator", "wrapped"])
    param_names = ["solver", "n", "form"]

    def setup(self, name, n, form):
        self.A = A = sp.diags_array([-1.0, 3.0, -1.0], offsets=[-1, 0, 1], shape=(n, n)).tocsr()
        self.b = np.random.default_rng(0).standard_normal(n)
        self.given = {
            "sparse": A,
            "dense": A.toarray(),
            "operator": spla.LinearOperator(A.shape, A.__matmul__, A.__matmul__, dtype=float),
            "wrapped": spla.aslinearoperator(A),
        }[form]

    @unit("times SciPy's time")
    def track_time(self, name, n, form):
        ours, theirs = getattr(absiter, name), getattr(spla, name)
        times, answers = race(
            lambda: ours(self.given, self.b), lambda: theirs(self.given, self.b), **SMALL
        )
        require(residual(self.A, self.b, answers[0][0]) <= 1e-4, "residual above the tolerance")
        return times[0] / times[1]


class SmallSolve:
    """The automatic choice on six unknowns, beside a direct solver."""

    @unit("times spsolve's time")
    def track_time(self):
        A, b = gallery.poisson((3, 2)), np.arange(6.0)
        times, answers = race(lambda: absiter.solve(A, b).x, lambda: spla.spsolve(A, b), **SMALL)
        require(np.allclose(*answers), "the solutions differ")
        return times[0] / times[1]
