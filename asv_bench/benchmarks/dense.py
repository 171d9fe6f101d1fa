"""The default call on problems with no sparsity: kernels, tall least squares and convolutions."""

import numpy as np
import scipy.fft
import scipy.linalg
import scipy.sparse.linalg as spla
from scipy.spatial.distance import cdist

import absiter

from .measure import race, require, residual, unit


def kernel_system(dimension, length, n=10_000, ridge=1e-5):
    """Return the Gaussian kernel matrix of points in the unit cube, and noisy observations."""
    random = np.random.default_rng(0)
    points = random.random((n, dimension))
    A = cdist(points, points, "sqeuclidean")
    A *= -0.5 / length**2
    np.exp(A, out=A)
    A.flat[:: n + 1] += ridge
    return A, np.sin(3 * points.sum(axis=1)) + 0.1 * random.standard_normal(n)


def tall_system(m=100_000, n=1000, condition=1e6):
    """Return A, with singular values spread evenly over the decades, and b outside its range."""
    random = np.random.default_rng(0)
    V = np.linalg.qr(random.standard_normal((n, n)))[0]
    right = np.geomspace(1, 1 / condition, n)[:, None] * V / np.sqrt(m)
    A = np.empty((m, n))
    for part in np.array_split(A, 50):
        part[:] = random.standard_normal(part.shape) @ right
    return A, A @ random.standard_normal(n) + 1e-3 * random.standard_normal(m)


class Kernel:
    """The target is a fifth of the time of SciPy's cg."""

    params = [(1, 0.05), (2, 0.2), (3, 0.3), (8, 2.0)], ["array", "operator"]
    param_names = "dimension and length scale", "form"
    timeout = 1200

    @unit("times SciPy's cg")
    def track_time(self, kernel, form):
        A, b = kernel_system(*kernel)
        given = A if form == "array" else spla.aslinearoperator(A)
        times, (result, (x, _)) = race(
            lambda: absiter.solve(given, b, rtol=1e-6),
            lambda: spla.cg(given, b, rtol=1e-6),
            rounds=1,
        )
        require(result.converged and residual(A, b, result.x) <= 1.01e-6, "our residual")
        require(residual(A, b, x) <= 1e-5, "SciPy's residual")
        exact = scipy.linalg.solve(A.T, b, assume_a="pos", overwrite_a=True)
        require(np.linalg.norm(result.x - exact) <= 1e-4 * np.linalg.norm(exact), "our error")
        return times[0] / times[1]


class LeastSquares:
    """The target is the time of LAPACK's driver, and the aim half of it."""

    timeout = 600

    @unit("times scipy.linalg.lstsq")
    def track_time(self):
        A, b = tall_system()
        times, (result, exact) = race(
            lambda: absiter.solve(A, b, rtol=1e-10), lambda: scipy.linalg.lstsq(A, b)[0], rounds=3
        )
        require(result.converged, "no convergence")
        require(np.linalg.norm(result.x - exact) <= 1e-6 * np.linalg.norm(exact), "our error")
        return times[0] / times[1]


class Convolution:
    """Nothing helps here, and the target is 1.3 times the products of plain cg."""

    params = [16_384, 262_144], [1e-3, 1e-5]
    param_names = "unknowns", "ridge"
    timeout = 600

    @unit("times the products of cg")
    def track_products(self, n, ridge):
        spectrum = np.exp(-40 * scipy.fft.rfftfreq(n)) + ridge  # a Lorentzian, which has no zeros
        products = 0

        def blur(x):
            nonlocal products
            products += 1
            return scipy.fft.irfft(spectrum * scipy.fft.rfft(x.ravel()), n)

        A = spla.LinearOperator((n, n), blur, blur, dtype=float)
        b = np.random.default_rng(0).standard_normal(n)
        exact = scipy.fft.irfft(scipy.fft.rfft(b) / spectrum, n)
        counts = []
        for method in "auto", "cg":
            products = 0
            result = absiter.solve(A, b, method=method, rtol=1e-8)
            counts.append(products)
            require(result.converged, f"{method} did not converge")
            require(np.linalg.norm(result.x - exact) <= 1e-6 * np.linalg.norm(exact), method)
        return counts[0] / counts[1]
