"""Reading a field problem, and judging an answer. The peers' interpreters import this too.

An answer counts if its residual is within 1e-8 of |b|, or within what rounding x allows,
10 eps | |A||x| |, provided that is under 1e-5 of |b|. For least squares, |Aᵀr| must be within
1e-8 |A||r|.
"""

import numpy as np
import scipy.sparse as sp
import scipy.sparse.linalg as spla

RTOL = 1e-8


def load(file):
    """Return the A of NAME.npz and the b of NAME.npy."""
    return sp.csr_matrix(sp.load_npz(file)), np.load(file.with_suffix(".npy"))


def judged(A, x, b):
    """Return whether x counts, and its relative residual."""
    r = b - A @ x
    size, residual = np.linalg.norm(b), np.linalg.norm(r)
    if A.shape[0] > A.shape[1]:
        norm = spla.svds(A, 1, tol=1e-3, return_singular_vectors=False)[0]
        gradient = np.linalg.norm(A.conj().T @ r) / (norm * residual)
        return gradient <= 1.01 * RTOL or residual <= RTOL * size, gradient
    rounding = 10 * np.finfo(float).eps * np.linalg.norm(abs(A) @ abs(x))
    return residual <= max(1.01 * RTOL * size, min(rounding, 1e-5 * size)), residual / size
