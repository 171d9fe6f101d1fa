"""Bounded deblurring against SciPy's `lsq_linear`, and a path of dampings against its members."""

import time

import numpy as np
import scipy.sparse as sp
from scipy.optimize import lsq_linear
from scipy.sparse.linalg import aslinearoperator, svds

import absiter
from absiter.gallery import phantom, tomography

from .measure import require, unit


def blurred(side, width=1.5):
    """Return a Gaussian blur, and a blurred image with 1% of noise."""
    offsets = np.arange(-round(2.5 * width), round(2.5 * width) + 1)
    kernel = np.exp(-0.5 * (offsets / width) ** 2)
    line = sp.diags_array(list(kernel / kernel.sum()), offsets=offsets, shape=(side, side))
    A = sp.kron(line, line, format="csr")
    b = A @ phantom(side).ravel()
    return A, b + 0.01 * b.std() * np.random.default_rng(0).standard_normal(len(b))


def cpu_time(run):
    start = time.process_time()
    answer = run()
    return time.process_time() - start, answer


class Deblurring:
    """22,500 unknowns. SciPy gets the stacked matrix, whose making is not timed."""

    params = [["sparse", "operator"]]
    param_names = ["form"]
    timeout = 1200

    @unit("times SciPy's CPU time")
    def track_bounded(self, form):
        (A, b), damp = blurred(150, 1.0), 0.2  # with less, SciPy takes many minutes
        n, given = A.shape[1], aslinearoperator if form == "operator" else lambda A: A
        S, c = sp.vstack([A, damp * sp.eye_array(n)], format="csr"), np.r_[b, np.zeros(n)]
        absiter.solve(given(A), b, damp=1, bounds=(0, 1))  # it compiles
        ours, result = cpu_time(lambda: absiter.solve(given(A), b, damp=damp, bounds=(0, 1)))
        theirs, peer = cpu_time(lambda: lsq_linear(given(S), c, (0, 1), lsmr_tol="auto"))
        require(result.converged and 0 <= result.x.min() <= result.x.max() <= 1, "the bounds")
        norms = [np.linalg.norm(c - S @ x) for x in (result.x, peer.x)]
        require(norms[0] <= norms[1], "the objective")
        return ours / theirs


class DampingPath:
    """20 dampings over three decades, from the largest down, against the hardest of them alone."""

    params = [["wide blur", "narrow blur", "tomography"], ["sparse", "operator"]]
    param_names = ["problem", "form"]
    timeout = 600

    def setup(self, problem, form):
        if problem == "tomography":
            A, self.b = tomography(40, 60, noise=0.01)[:2]
        else:  # the narrow one has cheap factors, which each damping needs anew
            A, self.b = blurred(100) if problem == "wide blur" else blurred(70, 1.0)
        self.A = aslinearoperator(A) if form == "operator" else A
        self.dampings = np.geomspace(1, 1e-3, 20) * svds(A, 1, tol=1e-3, rng=0)[1][0]
        absiter.solve(self.A, self.b, damp=self.dampings[0])  # it compiles

    def _path(self):
        solver = absiter.Solver(self.A)
        return [solver.solve(self.b, damp=damp) for damp in self.dampings]

    def _race(self):
        path_time, path = cpu_time(self._path)
        time_alone, alone = cpu_time(lambda: absiter.solve(self.A, self.b, damp=self.dampings[-1]))
        require(alone.converged and all(each.converged for each in path), "the statuses")
        require(
            np.linalg.norm(path[-1].x - alone.x) <= 1e-4 * np.linalg.norm(alone.x), "the last x"
        )
        return path_time / time_alone, sum(each.matvecs for each in path) / alone.matvecs

    @unit("times the hardest member's CPU time")
    def track_time(self, problem, form):
        return self._race()[0]

    @unit("times the hardest member's products")
    def track_products(self, problem, form):
        return self._race()[1]
