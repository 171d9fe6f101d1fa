"""A diffusion operator written as array slicing, with no matrix and no adjoint.

Its coefficients span six decades. SciPy's cg has no preconditioner for it, while absiter recovers
the stencil from a few products and builds multigrid. Give a grid size to try another: 500 has
250,000 unknowns.
"""

import sys
import time

import numpy as np
import scipy.ndimage
from scipy.sparse.linalg import LinearOperator, cg

import absiter

k = int(sys.argv[1]) if sys.argv[1:] else 100
field = scipy.ndimage.gaussian_filter(np.random.default_rng(0).standard_normal((k + 1, k + 1)), 3)
conductivity = 10 ** (6 * (field - field.min()) / np.ptp(field) - 3)
products = 0


def diffuse(x: np.ndarray) -> np.ndarray:
    global products
    products += 1
    u = np.pad(x.reshape(k, k), 1)
    down = conductivity[:, :-1] * np.diff(u[:, 1:-1], axis=0)
    across = conductivity[:-1] * np.diff(u[1:-1], axis=1)
    return -(np.diff(down, axis=0) + np.diff(across, axis=1)).ravel()


A, b = LinearOperator((k * k, k * k), diffuse, dtype=float), np.ones(k * k)
for name, solver in ("absiter.solve", absiter.solve), ("SciPy's cg", cg):
    products, start = 0, time.perf_counter()
    x, info = solver(A, b, rtol=1e-8, maxiter=20_000)
    cost = f"{products:6} products, {time.perf_counter() - start:6.2f} s"
    print(f"{name:14} {cost}, residual {np.linalg.norm(b - A @ x) / np.linalg.norm(b):.1e}")
