"""Six systems on which the strategy was not developed, to be written as by field_problems.py."""

import numpy as np
import scipy.sparse as sp
import scipy.spatial

from .field_problems import differences, laplacian, main, side


def option_pricing(scale, rng):
    """An implicit step of Heston's model with a stochastic rate: convection and mixed terms."""
    shape = side(110, scale, 3), side(50, scale, 3), side(24, scale, 3)

    def along(axis, stencil):
        line = sp.diags_array(stencil, offsets=[-1, 0, 1], shape=(shape[axis],) * 2)
        before, after = (sp.eye_array(int(np.prod(s))) for s in (shape[:axis], shape[axis + 1 :]))
        return sp.kron(sp.kron(before, line), after, format="csr")

    first = [along(axis, [-0.5, 0.0, 0.5]) for axis in range(3)]
    second = [along(axis, [1.0, -2.0, 1.0]) for axis in range(3)]
    s, v, r = 1.0 + np.indices(shape).reshape(3, -1)
    variance, rate, D = v / shape[1], 0.1 * r / shape[2], sp.diags_array
    L = D(variance * s * s / 2) @ second[0] + D(rate * s) @ first[0] - D(rate)
    L += D(0.08 * v * shape[1]) @ second[1] + D(1.5 * (0.1 * shape[1] - v)) @ first[1]
    L += D(-0.28 * s * v) @ first[0] @ first[1] + 8 * second[2] + D(shape[2] / 2 - r) @ first[2]
    return sp.eye_array(len(s)) - 0.1 * L, np.maximum(s - shape[0] / 3, 0)


def animal_breeding(scale, rng):
    """Henderson's mixed-model equations, with herds and a pedigree of ten generations."""
    n, herds = round(150_000 * scale), round(1500 * scale)
    born = np.arange(n // 10, n)
    parents = (born // (n // 10) - 1) * (n // 10)
    sire, dam = (parents + rng.integers(0, k, len(born)) for k in (n // 1000, n // 10))
    T = sp.eye_array(n) - sp.csr_array(
        (np.full(2 * len(born), 0.5), (np.r_[born, born], np.r_[sire, dam])), shape=(n, n)
    )
    X = sp.csr_array((np.ones(n), (np.arange(n), rng.integers(0, herds, n))), shape=(n, herds))
    W = sp.hstack([X, sp.eye_array(n)])
    prior = sp.block_diag([sp.csr_array((herds, herds)), 6 * T.T @ T])
    return W.T @ W + prior, W.T @ rng.standard_normal(n)


def pipe_network(scale, rng):
    """A Newton step for flows and heads in a city's water mains: a saddle point on a thin graph."""
    n = round(120_000 * scale)
    points = rng.random((n, 2))
    j = scipy.spatial.cKDTree(points).query(points, 4)[1][:, 1:].ravel()
    i = np.repeat(np.arange(n), 3)
    pipes = np.arange(len(i))
    B = sp.csr_array((np.repeat([1.0, -1.0], len(i)), (np.r_[pipes, pipes], np.r_[i, j])))
    friction, leaks = 10 ** rng.uniform(-3, 2, len(i)), 1e-6 + 1.0 * (rng.random(n) < 1e-3)
    K = sp.block_array([[sp.diags_array(friction), B], [B.T, -sp.diags_array(leaks)]])
    return K, np.r_[np.zeros(len(i)), rng.random(n)]


def quantum_transport(scale, rng):
    """A column of the Green's function of a disordered strip in a magnetic field, between leads."""
    length, width = side(900, scale, 2), side(130, scale, 2)
    x, y = np.indices((length, width)).reshape(2, -1)
    H = sp.diags_array(np.exp(0.02j * y[:-width]), offsets=width)
    H += sp.diags_array(1.0 * (y[:-1] < width - 1), offsets=1)
    sites = rng.uniform(-0.3, 0.3, len(x)) - 1j * ((x == 0) | (x == length - 1))
    return sp.diags_array(-3.2 - sites) + H + H.conj().T, (x == 0) * np.sin(np.pi * y / width) + 0j


def phase_unwrapping(scale, rng):
    """Weighted least squares for the phase in a volume image, from noisy differences."""
    shape = (side(52, scale, 3),) * 3
    G = sp.vstack(list(differences(shape)), format="csr")
    quality = 10 ** rng.uniform(-2, 0, G.shape[1])
    weights = np.exp(abs(G) @ np.log(quality) / 2)
    A = sp.vstack([sp.diags_array(weights) @ G, sp.eye_array(1, G.shape[1])])
    return A, np.r_[weights * rng.standard_normal(len(weights)), 0]


def label_spreading(scale, rng):
    """Labels spread over the nearest neighbours of points near a curved surface in 8 dimensions."""
    n = round(100_000 * scale)
    latent = rng.random((n, 4))
    points = np.c_[np.sin(3 * latent), latent**2]
    distances, j = (each[:, 1:].ravel() for each in scipy.spatial.cKDTree(points).query(points, 9))
    L = laplacian(np.repeat(np.arange(n), 8), j, np.exp(-3 * distances / distances.mean()), n)
    labelled = rng.random(n) < 1e-3
    return L + sp.diags_array(1.0 * labelled), labelled * np.sign(latent[:, 0] - 0.5)


BUILDERS = (
    *(option_pricing, animal_breeding, pipe_network),
    *(quantum_transport, phase_unwrapping, label_spreading),
)
PROBLEMS = {build.__name__: build for build in BUILDERS}

if __name__ == "__main__":
    main(PROBLEMS, __doc__)
