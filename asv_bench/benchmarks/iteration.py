"""The cost of an iteration on a 7-point operator with a million unknowns."""

import numpy as np
import scipy.sparse.linalg as spla

import absiter
from absiter import gallery

from .measure import peak_bytes, race, require, residual, unit

GRID = (100, 100, 100)
STEPS = {"cg": 120, "gmres": 60}
VECTORS = {"cg": 4, "gmres": 33}


class Iteration:
    params = (["cg", "gmres"], ["constant", "variable"])
    param_names = ["method", "coefficients"]

    def setup(self, method, coefficients):
        rng = np.random.default_rng(0)
        if coefficients == "constant":
            self.A = gallery.poisson(GRID)
        else:
            self.A = gallery.diffusion(rng.uniform(1, 2, GRID))
        self.b = rng.standard_normal(self.A.shape[0])

    def solve(self, library, method):
        limits = {"maxiter": STEPS[method]}
        if method == "gmres":
            limits = {"restart": 30, "maxiter": STEPS[method] // 30}
        return getattr(library, method)(self.A, self.b, rtol=0, **limits)[0]

    @unit("times SciPy's speed")
    def track_speedup(self, method, coefficients):
        (ours, theirs), answers = race(
            lambda: self.solve(absiter, method), lambda: self.solve(spla, method), rounds=3
        )
        mine, reference = (residual(self.A, self.b, x) for x in answers)
        require(abs(mine / reference - 1) < 1e-3, f"residual {mine}, SciPy's {reference}")
        return theirs / ours

    @unit("times the formula")
    def track_memory(self, method, coefficients):
        copy = 40 / GRID[0] * self.b.nbytes if coefficients == "constant" else self.A.data.nbytes
        formula = VECTORS[method] * self.b.nbytes + copy
        return peak_bytes(lambda: self.solve(absiter, method)) / formula
