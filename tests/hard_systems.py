"""Families of systems on which a small residual says little, each with an independent truth."""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from absiter import gallery

from problems import P, neumann, tridiagonal


def N(k):
    return sp.kronsum(neumann(k), neumann(k), format="csr")


def differences(n, order=1):
    stencil = np.diff(np.eye(order + 1), order, axis=0)[0]
    return sp.diags_array(list(stencil), offsets=range(order + 1), shape=(n - order, n)).tocsr()


def gradient(k):
    D, same = differences(k), sp.eye_array(k)
    return sp.vstack([sp.kron(D, same), sp.kron(same, D)], format="csr")


def inclusion(k, contrast):
    """Diffusion around a square block that conducts far better."""
    conductivity = np.ones((k, k))
    conductivity[3 * k // 8 : 5 * k // 8, 3 * k // 8 : 5 * k // 8] = contrast
    return gallery.diffusion(conductivity)


def eddy_currents(k, weak):
    """CᵀC + diag(σ) on a staggered grid whose upper half all but insulates, and its curl C."""
    D, same = differences(k + 1), sp.eye_array(k)
    C = sp.hstack([sp.kron(D, same), -sp.kron(same, D)], format="csr")
    heights = np.r_[np.repeat(np.arange(k + 1), k), np.repeat(np.arange(k) + 0.5, k + 1)]
    return sp.csr_array(C.T @ C + sp.diags_array(np.where(heights < k / 2, 1e-2, weak))), C


def _side(n):
    return round(n**0.5)


def _shifted_neumann(n, rng, t):
    return N(_side(n)) + 10 ** (-6 - 4 * t) * sp.eye_array(_side(n) ** 2)


def _curl(n, rng, t):
    return eddy_currents(_side(n / 2), 10 ** (-6 - 4 * t))[0]


def _linked_clusters(n, rng, t):
    """Two well-knit graphs. One is grounded, and the other hangs on it by one weak edge."""
    half = n // 2
    nodes = np.tile(np.arange(half), 4)
    others = (nodes + np.r_[np.ones(half, int), rng.integers(2, 60, 3 * half)]) % half
    W = sp.coo_array((np.ones(4 * half), (nodes, others)), (half, half))
    W = sp.block_diag([W + W.T] * 2, format="lil")
    W[0, half] = W[half, 0] = 10 ** (-3 - 3 * t)
    return sp.diags_array(W.sum(axis=1) + (np.arange(2 * half) < half)) - W


def _rotated(n, rng, t):
    """A few tiny eigenvalues beside a tight cluster, with no trace in the entries' sizes."""
    values = rng.uniform(1, 4, n)
    values[rng.choice(n, 3, replace=False)] = 10 ** (-7 - 3 * t)
    Q = sp.eye_array(n)
    for shift in 0, 1:
        angles = rng.uniform(0.5, 1, (n - shift) // 2)
        blocks = [np.array([[np.cos(a), np.sin(a)], [-np.sin(a), np.cos(a)]]) for a in angles]
        ones = [np.eye(1)]
        Q = Q @ sp.block_diag(ones * shift + blocks + ones * ((n - shift) % 2))
    return Q @ sp.diags_array(values) @ Q.T


def _near_resonance(n, rng, t):
    k = _side(n)
    value = 4 - 2 * np.cos(np.pi / (k + 1)) - 2 * np.cos(2 * np.pi / (k + 1))
    return P(k) - value * (1 - 10 ** (-4 - 2 * t)) * sp.eye_array(k * k)


def _slow_leak(n, rng, t):
    """A nonsymmetric Markov generator that loses very little."""
    W = sp.csr_array(sp.diags_array(N(_side(n)).diagonal()) - N(_side(n)))
    W.data = W.data * rng.uniform(0.5, 1.5, W.nnz)
    return (sp.diags_array(W.sum(axis=1) + 10 ** (-6 - 3 * t)) - W).T


def _inclusion(n, rng, t):
    return inclusion(_side(n), 10 ** (4 + 5 * t))


def _random_contrast(n, rng, t):
    G = gradient(_side(n))
    weights = sp.diags_array(10 ** (rng.uniform(-1, 1, G.shape[0]) * (2 + 3 * t)))
    return G.T @ weights @ G + sp.diags_array(1.0 * (np.arange(G.shape[1]) == 0))


def _smoother(n, rng, t):
    D = differences(n, 2)
    return sp.eye_array(n) + 10 ** (4 + 5 * t) * D.T @ D


def _tied_unknowns(n, rng, t):
    A = P(_side(n)) + sp.eye_array(_side(n) ** 2)
    ties = differences(A.shape[0])[:: rng.integers(2, 9)]
    return A + 10 ** (5 + 5 * t) * ties.T @ ties


def _design(n, rng):
    extra = sp.diags_array(list(rng.random((3, n))), offsets=[0, 5, 17], shape=(n, n))
    return sp.vstack([tridiagonal(-1, 4, -1, n), extra], format="csr")


def _collinear(n, rng, t):
    mixing = sp.eye_array(n, format="lil")
    for j in 2 * rng.choice(n // 2, 3, replace=False):
        mixing[j, j + 1], mixing[j + 1, j + 1] = 1, 10 ** (-4 - 4 * t)
    return _design(n, rng) @ mixing.tocsr()


def _smoothed_design(n, rng, t):
    return _design(n, rng) @ (neumann(n) + 10 ** (-4 - 3 * t) * sp.eye_array(n))


def _heavy_rows(n, rng, t):
    heavy = 10 ** (4 + 5 * t) * differences(n)[:: rng.integers(5, 20)]
    return sp.vstack([heavy, tridiagonal(-1, 3, -1, n), differences(n)])


def _wide(n, rng, t):
    return _collinear(n // 2, rng, t).T


FAMILIES = {
    family.__name__[1:]: family
    for family in (
        *(_shifted_neumann, _curl, _linked_clusters, _rotated, _near_resonance, _slow_leak),
        *(_inclusion, _random_contrast, _smoother, _tied_unknowns),
        *(_collinear, _smoothed_design, _heavy_rows, _wide),
    )
}


def by_superlu(A, b, steps=0):
    """Solve, through the augmented system if A is not square, and refine in extended precision."""
    (m, n), K, side, part = A.shape, A, b, slice(None)
    if m != n:
        tall = A if m > n else A.T
        small = 1e-6 * sp.eye_array(max(m, n))
        K = sp.block_array([[small, tall], [tall.T, None]], format="csr")
        side = np.r_[b, np.zeros(n)] if m > n else np.r_[np.zeros(n), b]
        part = slice(m, None) if m > n else slice(n)
    factors = splu(K.tocsc())
    y = factors.solve(side).astype(np.longdouble)
    for _ in range(steps):
        y += factors.solve((side - K.astype(np.longdouble) @ y).astype(float))
    return y[part].astype(float)


def hard_system(family, n, seed):
    """Return A, b, the solution, and the error that SuperLU leaves in it."""
    rng = np.random.default_rng([seed, n])
    A = sp.csr_array(FAMILIES[family](n, rng, rng.random()))
    rows, columns = A.shape
    b = A @ (seed % 2 + rng.standard_normal(columns))
    if seed % 3 == 2:
        b = rng.standard_normal(rows)
    x = by_superlu(A, b, steps=4)
    return A, b, x, relative_error(by_superlu(A, b), x)


def relative_error(x, truth):
    return np.linalg.norm(x - truth) / np.linalg.norm(truth)
