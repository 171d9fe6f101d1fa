"""Small problems, and ways to look at a solve."""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator

import absiter

DTYPES = [np.float32, np.float64, np.complex64, np.complex128]
SWEEPS = ["gauss_seidel", "kaczmarz", "de_la_garza"]
TEN = ["cg", "minres", "gmres", "lgmres", "gcrotmk", "bicg", "bicgstab", "cgs", "qmr", "tfqmr"]
TWELVE = [*TEN, "lsqr", "lsmr"]
KRYLOV = [*TWELVE, "orthomin", "orthodir", "fgmres", "craig"]
METHODS = SWEEPS + KRYLOV


def tridiagonal(below, on, above, n=50):
    return sp.diags_array([below, on, above], offsets=[-1, 0, 1], shape=(n, n), dtype=float).tocsr()


def W():
    return tridiagonal(-1, 4, -1)


def P(k):
    return absiter.gallery.poisson((k, k))


def neumann(n=20):
    A = tridiagonal(-1, 2, -1, n).tolil()
    A[0, 0] = A[-1, -1] = 1
    return A.tocsr()


def cyclic_shift(n=30):
    return sp.csr_array(np.roll(np.eye(n), 1, axis=0))


def normal(seed, shape, dtype=float):
    rng = np.random.default_rng(seed)
    values = rng.standard_normal(shape)
    if np.dtype(dtype).kind == "c":
        values = values + 1j * rng.standard_normal(shape)
    return values.astype(dtype)


def general(seed, shape, dtype=float):
    """A well-conditioned matrix with no symmetry."""
    return normal(seed, shape, dtype) + (3 * np.sqrt(max(shape)) * np.eye(*shape)).astype(dtype)


def positive_definite(seed, n, dtype=float):
    G = normal(seed, (n, n), dtype)
    return G @ G.conj().T / n + np.eye(n, dtype=dtype) / 2


class Counted(LinearOperator):
    """A bare operator that counts its products."""

    def __init__(self, A, adjoint=True):
        super().__init__(A.dtype, A.shape)
        self.matrix, self.has_adjoint, self.products = A, adjoint, 0

    def _matvec(self, x):
        self.products += 1
        return self.matrix @ x

    def _rmatvec(self, y):
        if not self.has_adjoint:
            raise NotImplementedError
        self.products += 1
        return self.matrix.conj().T @ y


def relative_residual(A, b, x):
    b = np.asarray(b).ravel()
    return np.linalg.norm(b - A @ x.astype(np.result_type(x, float))) / np.linalg.norm(b)


def iterates(solver, A, b, steps, **options):
    """The iterates that a solver shows its callback, one a row."""
    seen = []
    solver(A, b, rtol=0, maxiter=steps, callback=seen.append, **options)
    assert len(seen) == steps
    return np.array(seen)


def assert_close(actual, desired, tolerance=1e-10):
    """Compare whole arrays, relative to the largest entry."""
    desired = np.asarray(desired)
    assert np.shape(actual) == desired.shape
    size = np.abs(desired).max(initial=0)
    np.testing.assert_allclose(actual, desired, rtol=0, atol=tolerance * size)


def suited(name, A):
    """Negate the last third of the diagonal, if the named preconditioner needs two blocks."""
    if name != "saddle_point":
        return A
    late = np.arange(A.shape[0]) >= 2 * A.shape[0] // 3
    return A - sp.diags_array(2 * A.diagonal() * late)
