"""Smoothed aggregation on systems of PDEs, with nothing given but the matrix."""

import functools
import itertools

import numpy as np
import pytest
import scipy.sparse as sp
import scipy.sparse.linalg as spla
import skfem as fem
from skfem.models.elasticity import lame_parameters, linear_elasticity
from skfem.models.poisson import laplace

import absiter
from absiter import precond
from absiter._structure.nodes import find_nodes, has_nodes
from absiter.precond._multigrid.aggregation import aggregation_levels


def box(kind, counts, lengths, jitter=0.2):
    mesh = kind.init_tensor(
        *(np.linspace(0, a, k + 1) for a, k in zip(lengths, counts, strict=True))
    )
    p, inner = mesh.p.copy(), mesh.interior_nodes()
    steps = np.divide(lengths, counts)[:, None]
    p[:, inner] += np.random.default_rng(0).uniform(-jitter, jitter, p[:, inner].shape) * steps
    return kind(p, mesh.t)


BODIES = {
    "triangles": (fem.MeshTri, fem.ElementTriP1, (120, 10), (12, 1)),
    "regular triangles": (fem.MeshTri, fem.ElementTriP1, (80, 10), (8, 1), 0),
    "quadratic": (fem.MeshTri, fem.ElementTriP2, (40, 6), (7, 1)),
    "tetrahedra": (fem.MeshTet, fem.ElementTetP1, (32, 4, 4), (8, 1, 1)),
    "regular tetrahedra": (fem.MeshTet, fem.ElementTetP1, (24, 5, 5), (5, 1, 1), 0),
    "hexahedra": (fem.MeshHex, fem.ElementHex1, (24, 4, 4), (6, 1, 1), 0),
}


@functools.cache
def floating(name, contrast=1.0):
    """Return the stiffness matrix, the rigid body modes, and each unknown's place and component."""
    kind, element, *shape = BODIES[name]
    basis = fem.Basis(box(kind, *shape), fem.ElementVector(element()), intorder=2)
    form = linear_elasticity(*lame_parameters(1.0, 0.3)).form
    stiffness = lambda w: contrast ** (np.floor(w.x[0].mean(-1, keepdims=True)) % 2)  # noqa: E731
    A = sp.csr_array(fem.BilinearForm(lambda u, v, w: stiffness(w) * form(u, v, w)).assemble(basis))
    x, d = basis.doflocs, basis.mesh.dim()
    c = np.arange(basis.N) % d
    turns = [(c == i) * x[j] - (c == j) * x[i] for i in range(d) for j in range(i)]
    return A, np.array([c == i for i in range(d)] + turns, float).T, x, c


def held(name, order="interleaved", fixed=lambda x, c: x[0] == 0, contrast=1.0):
    A, B, x, c = floating(name, contrast)
    keep = np.flatnonzero(~fixed(x, c))
    if order == "blocked":
        keep = keep[np.argsort(c[keep], kind="stable")]
    elif order == "shuffled":
        keep = np.random.default_rng(1).permutation(keep)
    return A[keep][:, keep].sorted_indices(), B[keep], x[:, keep], c[keep]


def steps(A, M="amg", solve=absiter.cg):
    b = np.random.default_rng(2).random(A.shape[0])
    result, exact = solve(A, b, M=M, rtol=1e-7), spla.spsolve(A.tocsc(), b)
    assert np.linalg.norm(result.x - exact) < 1e-6 * np.linalg.norm(exact)
    return result.iterations


@pytest.mark.parametrize("order", ["interleaved", "blocked", "shuffled"])
@pytest.mark.parametrize("name", BODIES)
def test_any_order_is_nearly_as_good_as_the_rigid_body_modes(name, order):
    A, B, _, _ = held(name)
    informed = steps(A, precond.amg(A, B, block_size=len(BODIES[name][2])))
    A, _, x, c = held(name, order)
    nodes = find_nodes(A)
    assert has_nodes(A)
    assert nodes.size == len(x)
    # In a corner, two nodes may have the same neighbours.
    assert len(set(zip(nodes.node, *x, strict=True))) <= len(c) / len(x) + 4
    assert len(set(zip(nodes.component, c, strict=True))) == len(x)
    assert steps(A) <= 1.4 * informed + 2 < 50


@pytest.mark.parametrize("order", ["interleaved", "shuffled"])
def test_rollers_leave_nodes_with_fewer_unknowns(order):
    A, *_ = held("tetrahedra", order, lambda x, c: (x[0] == 0) | ((x[1] == 0) & (c == 1)))
    assert steps(A) < 30


def test_three_missing_unknowns_do_not_shift_the_nodes():
    def fixed(x, c):
        return (x[0] == 0) | np.isin(np.arange(len(c)), [601, 1202, 1803])

    A, _, x, _ = held("tetrahedra", fixed=fixed)
    nodes = find_nodes(A)
    assert len(set(zip(nodes.node, *x, strict=True))) <= nodes.node.max() + 4
    assert steps(A) < 30


@pytest.mark.parametrize("symmetric", [True, False])
def test_identity_rows(symmetric):
    A, _, x, _ = floating("tetrahedra")
    free = sp.diags_array(1.0 * (x[0] > 0))
    A = sp.csr_array(
        (free @ A @ free if symmetric else free @ A) + sp.diags_array(1.0 * (x[0] == 0))
    )
    assert steps(A, solve=absiter.cg if symmetric else absiter.gmres) < 35


def test_mixed_materials():
    assert steps(held("tetrahedra", "shuffled", contrast=1e3)[0]) < 40


def test_a_floating_body():
    A, B, _, _ = floating("tetrahedra")
    exact = np.random.default_rng(0).standard_normal(A.shape[0])
    result = absiter.cg(A, A @ exact, M="amg", rtol=1e-10)
    error = result.x - exact
    assert result.iterations < 40
    assert abs(error - B @ np.linalg.lstsq(B, error, rcond=None)[0]).max() < 1e-5


def test_given_modes_serve_in_any_order():
    A, B, _, _ = held("tetrahedra", "shuffled")
    assert steps(A, precond.amg(A, B)) < 25


@pytest.mark.parametrize("dtype", [np.float32, np.complex128])
def test_other_dtypes(dtype):
    A = held("triangles", "shuffled")[0].astype(dtype)
    levels = aggregation_levels(A, None, None, None, True)
    for fine, coarse in itertools.pairwise(levels):
        assert fine.P.dtype == coarse.A.dtype == dtype
        assert abs(fine.R @ fine.A @ fine.P - coarse.A).max() < 1e-4


def test_other_block_systems_still_converge():
    rng = np.random.default_rng(0)
    coupling = rng.standard_normal((4, 4))
    A = sp.kron(absiter.gallery.poisson((25, 25)), coupling @ coupling.T + 4 * np.eye(4), "csr")
    order = rng.permutation(A.shape[0])
    A = sp.csr_array(A)[order][:, order]
    assert find_nodes(A).size == 4
    assert steps(A) < 40


def test_an_indefinite_system_gets_finite_levels():
    A = held("triangles")[0]
    levels = aggregation_levels(A - 0.1 * sp.eye_array(A.shape[0]), None, None, None, True)
    assert all(np.isfinite(level.A.data).all() for level in levels)


def test_scalar_problems_have_no_nodes():
    elements = [(fem.MeshTri, fem.ElementTriP2, (9, 9)), (fem.MeshHex, fem.ElementHex1, (7, 7, 7))]
    matrices = [laplace.assemble(fem.Basis(box(m, k, k), e(), intorder=2)) for m, e, k in elements]
    matrices += [
        sp.diags_array(np.ones(2 * k + 1), offsets=range(-k, k + 1), shape=(600, 600))
        for k in (2, 9)
    ]
    matrices += [absiter.gallery.poisson((30, 30)), sp.eye_array(60), np.ones((30, 30))]
    assert not any(has_nodes(sp.csr_array(A)) for A in matrices)


def test_weak_connections_do_not_fill_the_coarse_grids():
    line, eye = absiter.gallery.poisson((20,)), sp.eye_array(20)
    A = sp.csr_array(
        sp.kron(line, sp.eye_array(400)) + 1e-4 * sp.kron(eye, absiter.gallery.poisson((20, 20)))
    )
    assert sum(level.A.nnz for level in aggregation_levels(A, None, None, 0.1, True)) < 3 * A.nnz
    assert steps(A, precond.amg(A, coarsening="aggregation", theta=0.1)) < 20
