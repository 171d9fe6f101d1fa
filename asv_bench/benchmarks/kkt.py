"""`kkt.solve` against SciPy's `spsolve` on the assembled matrix of an optimal-control problem."""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import spsolve

from absiter import kkt
from absiter.gallery import poisson

from .measure import race, require, unit


def optimal_control(unknowns):
    """Return G and C for the least ‖y − target‖² + ‖u‖² / 100 with Laplacian · y = u."""
    laplacian = poisson((round((unknowns / 2) ** 0.5),) * 2)
    states = laplacian.shape[0]
    G = sp.diags_array(np.repeat([1, 0.01], states), format="csr")
    return G, sp.hstack([laplacian, -sp.eye_array(states)], format="csr")


class OptimalControl:
    params = [[2000, 20_000, 200_000]]
    param_names = ["unknowns"]
    timeout = 600

    @unit("times SciPy's time")
    def track_solve(self, unknowns):
        G, C = optimal_control(unknowns)
        K, n = sp.block_array([[G, C.T], [C, None]], format="csc"), G.shape[0]
        x = np.random.default_rng(0).standard_normal(K.shape[0])
        b = K @ x
        times, (solution, _) = race(
            lambda: kkt.solve(G, C, b[:n], b[n:]),
            lambda: spsolve(K, b),
            rounds=1 if unknowns > 50_000 else 5,
        )
        error = np.linalg.norm(np.r_[solution.p, solution.z] - x) / np.linalg.norm(x)
        require(solution.converged and error <= 1e-9, "the error in p and z")
        require(solution.inertia == (n, C.shape[0], 0), "the inertia")
        return times[0] / times[1]
