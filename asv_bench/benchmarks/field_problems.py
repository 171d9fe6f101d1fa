"""Systems of the kinds and sizes that users bring.

Usage, from asv_bench: python -m benchmarks.field_problems FOLDER [NAME ...] [--scale 1]

Writes NAME.npz (the matrix) and NAME.npy (a load, not A times a random vector). Needs scikit-fem.
Each builder takes `scale`, which multiplies the number of unknowns, and a random generator.
"""

import argparse
from pathlib import Path

import numpy as np
import scipy.ndimage
import scipy.sparse as sp
import scipy.spatial
import skfem as fem
from skfem.helpers import curl, dd, ddot, div, dot, grad, mul
from skfem.models.elasticity import lame_parameters, linear_elasticity
from skfem.models.poisson import laplace, mass, unit_load


def side(base, scale, dim):
    return round(base * scale ** (1 / dim))


def jittered(counts, rng, lengths=(1, 1, 1)):
    """A simplicial mesh of a box with its inner nodes moved, numbered as a mesher might."""
    axes = [np.linspace(0, length, k + 1) for k, length in zip(counts, lengths, strict=False)]
    kind = fem.MeshTri if len(counts) == 2 else fem.MeshTet
    mesh = kind.init_tensor(*axes)
    p, inner = mesh.p.copy(), mesh.interior_nodes()
    p[:, inner] += rng.uniform(-0.2, 0.2, p[:, inner].shape) * np.array([[a[1]] for a in axes])
    order = scipy.spatial.cKDTree(p.T).indices
    return kind(np.ascontiguousarray(p[:, order]), np.ascontiguousarray(np.argsort(order)[mesh.t]))


def held(A, b, basis, where=None):
    """Drop the unknowns on the boundary, or on a part of it."""
    facets = where and basis.mesh.facets_satisfying(where, boundaries_only=True)
    free = np.setdiff1d(np.arange(A.shape[0]), basis.get_dofs(facets).flatten())
    return sp.csr_array(A)[free][:, free], b[free]


def differences(shape):
    """For each axis, the matrix of differences between neighbouring cells."""
    for axis, k in enumerate(shape):
        step = sp.diags_array([-1.0, 1.0], offsets=[0, 1], shape=(k - 1, k))
        before, after = (sp.eye_array(int(np.prod(s))) for s in (shape[:axis], shape[axis + 1 :]))
        yield sp.kron(sp.kron(before, step), after, format="csr")


def laplacian(i, j, weights, n):
    W = sp.coo_array((weights, (i, j)), shape=(n, n)).tocsr()
    W = W + W.T
    return sp.diags_array(W.sum(1)) - W


def hubs(n, count, rng):
    """Draw nodes with a heavy-tailed popularity."""
    return rng.permutation(n)[(n * rng.random(count) ** 3).astype(int)]


def heat_3d(scale, rng):
    basis = fem.Basis(jittered([side(64, scale, 3)] * 3, rng), fem.ElementTetP1())
    return held(laplace.assemble(basis), unit_load.assemble(basis), basis)


def quadratic_2d(scale, rng):
    basis = fem.Basis(jittered([side(300, scale, 2)] * 2, rng), fem.ElementTriP2())
    return held(laplace.assemble(basis), unit_load.assemble(basis), basis)


def reservoir_3d(scale, rng):
    """Pressure in rock whose permeability spans eight decades, in flat cells, with two wells."""
    shape = side(60, scale, 3), side(120, scale, 3), side(60, scale, 3)
    field = scipy.ndimage.gaussian_filter(rng.standard_normal(shape), (3, 3, 0.6))
    resistance = 10 ** (np.clip(field / field.std(), -3, 3).ravel() * 4 / 3)
    A = sum(
        D.T @ sp.diags_array(weight / (abs(D) @ resistance)) @ D
        for D, weight in zip(differences(shape), (1, 1, 100), strict=True)
    )
    wells = np.zeros((2, *shape))
    wells[0, 0, 0], wells[1, -1, -1] = 1, 1
    return A + sp.diags_array(wells[1].ravel() / resistance), wells[0].ravel()


def anisotropic_2d(scale, rng):
    basis = fem.Basis(jittered([side(550, scale, 2)] * 2, rng), fem.ElementTriP1())
    along = lambda u: 0.8 * grad(u)[0] + 0.6 * grad(u)[1]  # noqa: E731
    form = fem.BilinearForm(lambda u, v, w: along(u) * along(v) + 1e-3 * dot(grad(u), grad(v)))
    return held(form.assemble(basis), unit_load.assemble(basis), basis)


def beam_3d(scale, rng):
    """A cantilever under its own weight. No coordinates or rigid body modes are given."""
    k = side(18, scale, 3)
    basis = fem.Basis(
        jittered([8 * k, k, k], rng, (8, 1, 1)), fem.ElementVector(fem.ElementTetP1())
    )
    A = linear_elasticity(*lame_parameters(2e11, 0.3)).assemble(basis)
    b = fem.LinearForm(lambda v, w: -8e4 * v[2]).assemble(basis)
    return held(A, b, basis, lambda x: x[0] == 0)


def rubber_2d(scale, rng):
    basis = fem.Basis(
        jittered([side(140, scale, 2)] * 2, rng), fem.ElementVector(fem.ElementTriP2())
    )
    A = linear_elasticity(*lame_parameters(1e6, 0.499)).assemble(basis)
    return held(A, fem.LinearForm(lambda v, w: v[1]).assemble(basis), basis, lambda x: x[0] == 0)


def plate_2d(scale, rng):
    basis = fem.Basis(jittered([side(150, scale, 2)] * 2, rng), fem.ElementTriMorley())
    A = fem.BilinearForm(lambda u, v, w: ddot(dd(u), dd(v))).assemble(basis)
    return held(A, unit_load.assemble(basis), basis)


def flow(mesh, element, pressure_element, viscosity, wind):
    basis = fem.Basis(mesh, fem.ElementVector(element), intorder=3)
    pressure = basis.with_element(pressure_element)

    def momentum(u, v, w):
        swirl = np.zeros(w.x.shape)
        swirl[0], swirl[1] = (
            (w.x[1] - 0.5) * w.x[0] * (1 - w.x[0]),
            (0.5 - w.x[0]) * w.x[1] * (1 - w.x[1]),
        )
        return viscosity * ddot(grad(u), grad(v)) + wind * dot(mul(grad(u), swirl), v)

    K = fem.BilinearForm(momentum).assemble(basis)
    B = fem.BilinearForm(lambda u, q, w: -div(u) * q).assemble(basis, pressure)
    f = fem.LinearForm(lambda v, w: np.sin(4 * w.x[1]) * v[0]).assemble(basis)
    A = sp.block_array([[K, B.T], [B, None]])
    return held(A, np.r_[f, np.zeros(pressure.N)], basis, lambda x: x[0] < 1)


def stokes_3d(scale, rng):
    return flow(
        jittered([side(15, scale, 3)] * 3, rng), fem.ElementTetP2(), fem.ElementTetP1(), 1.0, 0
    )


def oseen_2d(scale, rng):
    return flow(
        jittered([side(130, scale, 2)] * 2, rng), fem.ElementTriP2(), fem.ElementTriP1(), 2e-3, 8
    )


def maxwell_3d(scale, rng):
    basis = fem.Basis(jittered([side(26, scale, 3)] * 3, rng), fem.ElementTetN0())
    A = fem.BilinearForm(lambda u, v, w: dot(curl(u), curl(v)) + 1e-2 * dot(u, v)).assemble(basis)
    return held(
        A, fem.LinearForm(lambda v, w: w.x[1] * v[0] + w.x[2] * v[2]).assemble(basis), basis
    )


def waves(counts, element, rng):
    """Twelve points a wavelength, absorbing walls and a point source: complex symmetric."""
    mesh, k = jittered(counts, rng), 2 * np.pi * counts[0] / 12
    basis = fem.Basis(mesh, element)
    A = (
        laplace.assemble(basis)
        - k * k * mass.assemble(basis)
        + 1j * k * mass.assemble(basis.boundary())
    )
    return A, basis.point_source(np.full(len(counts), 0.37)).astype(complex)


def helmholtz_2d(scale, rng):
    return waves([side(480, scale, 2)] * 2, fem.ElementTriP1(), rng)


def helmholtz_3d(scale, rng):
    return waves([side(48, scale, 3)] * 3, fem.ElementTetP1(), rng)


def vortex_2d(scale, rng):
    """Upwind transport in closed streamlines, at a Péclet number of 10⁴."""
    k = side(700, scale, 2)
    x, y = (v.ravel() for v in np.meshgrid(*[np.linspace(-1, 1, k)] * 2, indexing="ij"))
    A = sp.diags_array(2e-4 * k * (np.maximum(abs(x), abs(y)) == 1))
    for D, wind in zip(
        differences((k, k)), (2 * y * (1 - x * x), -2 * x * (1 - y * y)), strict=True
    ):
        u = abs(D) @ wind / 2
        upstream = sp.diags_array(np.maximum(u, 0)) @ (D < 0) + sp.diags_array(np.minimum(u, 0)) @ (
            D > 0
        )
        A = A + 1e-4 * k * D.T @ D - D.T @ upstream
    return A, np.exp(-50 * ((x - 0.4) ** 2 + y * y))


def network(scale, rng):
    """The singular Laplacian of a ring with hubs, whose weights span six decades."""
    n = round(200_000 * scale)
    i = np.r_[np.arange(n), rng.integers(0, n, 2 * n)]
    j = np.r_[(np.arange(n) + 1) % n, hubs(n, 2 * n, rng)]
    b = rng.standard_normal(n)
    return laplacian(i, j, 10 ** rng.uniform(-3, 3, len(i)), n), b - b.mean()


def markov(scale, rng):
    """The steady state of three queues in a row: one balance equation gives way to "sum = 1"."""
    k = side(50, scale, 3)
    up, same = sp.eye_array(k, k=1), sp.eye_array(k)
    moves = (up, same, same), (up.T, up, same), (same, up.T, up), (same, same, up.T)
    Q = sum(
        rate * sp.kron(sp.kron(a, b), c)
        for rate, (a, b, c) in zip((1, 1.1, 1.05, 1.2), moves, strict=True)
    )
    balance = sp.csr_array((Q - sp.diags_array(Q.sum(1))).T)
    return sp.vstack([np.ones((1, k**3)), balance[1:]]), np.eye(1, k**3)[0]


def interior_point(scale, rng):
    """A late step for a flow on a 3-D grid: quasi-definite, with weights over ten decades."""
    C = sp.vstack(list(differences((side(32, scale, 3),) * 3))).T
    weights = sp.diags_array(10 ** rng.uniform(-5, 5, C.shape[1]))
    A = sp.block_array([[weights, C.T], [C, -1e-8 * sp.eye_array(C.shape[0])]])
    b = rng.standard_normal(A.shape[0])
    b[C.shape[1] :] -= b[C.shape[1] :].mean()
    return A, b


def fixed_effects(scale, rng):
    """A rank-deficient wage regression: workers seldom change firm, and then to a near one."""
    workers, firms = round(100_000 * scale), round(10_000 * scale)
    moves = (rng.random((workers, 8)) < 0.03) * rng.integers(-20, 21, (workers, 8))
    firm = (rng.integers(0, firms, (workers, 1)) + moves.cumsum(1)).ravel() % firms
    rows = np.arange(len(firm))
    columns = np.r_[rows // 8, workers + firm]
    A = sp.csr_array((np.ones(len(columns)), (np.r_[rows, rows], columns)))
    return A, A @ rng.standard_normal(A.shape[1]) + rng.standard_normal(len(rows))


PROBLEMS = {
    build.__name__: build
    for build in (
        *(heat_3d, quadratic_2d, reservoir_3d, anisotropic_2d, beam_3d, rubber_2d, plate_2d),
        *(stokes_3d, oseen_2d, maxwell_3d, helmholtz_2d, helmholtz_3d, vortex_2d),
        *(network, markov, interior_point, fixed_effects),
    )
}


def write(folder, names, scale=1.0, seed=0, shuffle=False, problems=None):
    problems = problems or PROBLEMS
    folder.mkdir(parents=True, exist_ok=True)
    for name in names or problems:
        A, b = problems[name](scale, np.random.default_rng(seed))
        A = sp.csr_array(A)
        if shuffle:  # a square matrix keeps its diagonal
            rows, columns = (np.random.default_rng(seed).permutation(k) for k in A.shape)
            A, b = A[rows][:, columns], b[rows]
        A.sum_duplicates()
        A = sp.csr_array((A.data, A.indices.astype(np.int32), A.indptr.astype(np.int32)), A.shape)
        np.save(folder / f"{name}.npy", b)
        with (partial := folder / f"{name}.partial").open("wb") as file:
            sp.save_npz(file, A, compressed=False)
        partial.replace(folder / f"{name}.npz")  # its presence marks the problem as built
        print(f"{name:16} {A.shape[0]:9,} x {A.shape[1]:9,} {A.nnz:12,} entries", flush=True)


def main(problems, description, seed=0):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("folder", type=Path)
    parser.add_argument("names", nargs="*")
    parser.add_argument("--scale", type=float, default=1.0)
    parser.add_argument("--seed", type=int, default=seed)
    parser.add_argument("--shuffle", action="store_true")
    write(**vars(parser.parse_args()), problems=problems)


if __name__ == "__main__":
    main(PROBLEMS, __doc__)
