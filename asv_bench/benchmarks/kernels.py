"""Each kernel's share of the memory bandwidth, at a million unknowns."""

import numpy as np

from absiter._backend import select_backend

from .measure import race, unit
from .problems import model

N = 10**6
VECTOR = 8 * N


def kernels(name):
    """Return a kernel, the bytes that it has to move, and a stream to compare it with."""
    backend = select_backend(np.dtype(float), (N, N))
    rng = np.random.default_rng(0)
    x, y, p, q = rng.random((4, N))
    V, c = rng.random((16, N)), np.zeros(16)
    if "single" in name:
        V = V.astype(np.float32)
    if name.startswith("product"):
        A = model(name.partition(", ")[2], N)
        product = backend.sparse_product(A)
        for _ in range(20):
            product.apply(x, y)
        # Stencils are next to nothing, and mirrored entries are read once.
        stored = {
            "poisson": 0,
            "variable": 4 * VECTOR,
            "elements": 6 * (A.nnz - N) + VECTOR,
            "elements with flow": 12 * A.nnz + 6 * N,
        }
        run, size = lambda: product.apply_dot(x, y, x), stored[name.partition(", ")[2]] + 2 * VECTOR
    elif name.startswith("double step dots"):
        run, size = lambda: backend.dots_two(V, x, y), V.nbytes + 2 * VECTOR
    elif name.startswith("double step update"):
        run, size = lambda: backend.combine_two(np.zeros((2, 16)), V, x, y), V.nbytes + 4 * VECTOR
    elif name.startswith("window dots"):
        run, size = lambda: backend.dots_pair(V, x, y), V.nbytes + 2 * VECTOR
    elif name.startswith("window update"):
        run, size = lambda: backend.combine(c, V, x), V.nbytes + 2 * VECTOR
    else:
        run, size = lambda: backend.advance(0.0, p, q, x, y), 6 * VECTOR
    u, v = rng.random((2, 16 * N))
    return run, size, lambda: backend.dot(u, v), u.nbytes + v.nbytes


class Kernels:
    params = [
        [
            "product, poisson",
            "product, variable",
            "product, elements",
            "product, elements with flow",
            "x and r update",
            "window dots",
            "window dots, single",
            "window update",
            "window update, single",
            "double step dots, single",
            "double step update, single",
        ]
    ]
    param_names = ["kernel"]

    def measure(self, name):
        """Return the kernel's bytes a second, and those of a dot product over 256 MB."""
        run, size, stream, streamed = kernels(name)
        (ours, reference), _ = race(run, stream)
        return size / ours, streamed / reference

    @unit("share of the bandwidth")
    def track_share(self, name):
        ours, reference = self.measure(name)
        return ours / reference
