"""KT systems, Diophantine systems and sparse secant updates."""

import warnings
from unittest import mock

import numpy as np
import scipy.linalg

from absiter import gallery, integer, kkt, matrix_equations

from .measure import peak_bytes, race, require, residual, unit


def whole(G, C):
    return np.block([[G, C.T], [C, np.zeros((len(C), len(C)))]])


class AppendixKT:
    params = (["1000 900", "1200 600"], ["modified_huang", "implicit_lu", "LAPACK"])
    param_names = ["n and m", "method"]

    def setup(self, sizes, method):
        n, m = map(int, sizes.split())
        self.G, self.C = gallery.idf2(n), gallery.idf2(m, n)
        self.K = whole(self.G, self.C)
        self.side = self.K @ np.random.default_rng(0).integers(-10, 11, n + m)

    def solve(self, method):
        if method == "LAPACK":
            with warnings.catch_warnings(action="ignore"):  # K is singular, as in the paper
                return scipy.linalg.lu_solve(scipy.linalg.lu_factor(self.K), self.side)
        solution = kkt.solve(self.G, self.C, *np.split(self.side, [len(self.G)]), method=method)
        return np.r_[solution.p, solution.z]

    def track_residual(self, sizes, method):
        return residual(self.K, self.side, self.solve(method))

    @unit("seconds")
    def track_time(self, sizes, method):
        return race(lambda: self.solve(method), rounds=3)[0][0]


@unit("times scipy.linalg.solve's speed")
def track_further_kt_solve():
    rng = np.random.default_rng(0)
    C, diagonal, side = (
        rng.normal(size=(900, 1000)),
        rng.uniform(0.1, 9, 1000),
        rng.normal(size=1900),
    )
    solver, K = kkt.Solver(C), whole(np.diag(diagonal), C)
    (ours, theirs), (solution, _) = race(
        lambda: solver.solve(diagonal, side[:1000], side[1000:]),
        lambda: scipy.linalg.solve(K, side),
    )
    require(residual(K, side, np.r_[solution.p, solution.z]) < 1e-13, "residual")
    return theirs / ours


class Diophantine:
    params = [["40 60 alone", "100 150 flint"]]
    param_names = ["case"]

    def setup(self, case):
        m, n, helper = case.split()
        self.library = integer._reduction.flint() if helper == "flint" else None
        if helper == "flint" and self.library is None:
            raise NotImplementedError("python-flint is not installed")
        rng = np.random.default_rng(0)
        self.A = rng.integers(-50, 51, (int(m), int(n)))
        self.b = self.A @ rng.integers(-50, 51, int(n))

    def solve(self):
        with mock.patch("absiter.integer._reduction.flint", lambda: self.library):
            solution = integer.solve(self.A, self.b)
        require(
            (self.A @ solution.x == self.b).all() and not (self.A @ solution.basis.T).any(), "x"
        )
        return solution

    def time_solve(self, case):
        self.solve()

    @unit("bits")
    def track_basis(self, case):
        return int(abs(self.solve().basis).max()).bit_length()


@unit("bytes an entry")
def track_sparse_update_memory():
    B, (delta, r) = gallery.poisson(10**5), np.random.default_rng(0).normal(size=(2, 10**5))
    return peak_bytes(lambda: matrix_equations.quasi_newton_update(B, delta, r)) / B.nnz
