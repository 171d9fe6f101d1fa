"""GMRES(30) at a tolerance of 1e-12 on the real matrices where SciPy's gets there."""

import numpy as np
import scipy.sparse.linalg as spla

import absiter

from .measure import residual, unit
from .problems import real_matrices, right_side

OPTIONS = {"rtol": 1e-12, "restart": 30, "callback_type": "pr_norm"}


class Accuracy:
    timeout = 1200

    def setup_cache(self):
        """Return, for each such matrix, our residual and the ratio of the steps."""
        rows = []
        for A in real_matrices():
            if A.shape[0] == A.shape[1]:
                b, steps = A @ right_side(A), []
                x, _ = spla.gmres(A, b, maxiter=60, callback=steps.append, **OPTIONS)
                if residual(A, b, x) <= 1e-12:
                    result = absiter.gmres(A, b, maxiter=120, **OPTIONS)
                    rows.append((residual(A, b, result.x), result.iterations / len(steps)))
        return np.array(rows)

    @unit("share that reach 1e-12")
    def track_reached(self, rows):
        return float(np.mean(rows[:, 0] <= 1e-12))

    @unit("times SciPy's steps, at most")
    def track_steps(self, rows):
        return float(rows[:, 1].max())
