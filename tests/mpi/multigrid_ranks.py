"""Checks of absiter.mpi.amg, which test_multigrid.py runs on several ranks."""

import sys
from unittest import mock

import numpy as np
import pytest
import scipy.sparse as sp
import sleeping_waits  # noqa: F401
from mpi4py import MPI
from scipy.sparse.linalg import spsolve

import absiter
import absiter.mpi
from absiter import gallery
from absiter.mpi import _partition
from absiter.mpi._multigrid import amg as _amg
from absiter.mpi._multigrid import coarsening as _amg_coarsening
from absiter.mpi._multigrid import galerkin as _galerkin
from absiter.mpi._multigrid import hierarchy as _amg_hierarchy
from absiter.mpi._multigrid import stages as _amg_stages
from absiter.mpi._multigrid.split_matrix import SplitMatrix
from absiter.mpi._partition import better_partition
from absiter.precond._multigrid import scipy_coarsening

comm = MPI.COMM_WORLD
PLANE = sp.csr_array(gallery.poisson((40, 40)))


def divided(whole, shares=None):
    edges = np.append(0, np.cumsum(np.ones(comm.size) if shares is None else shares))
    edges = (edges * whole.shape[0] // edges[-1]).astype(int)
    return absiter.mpi.from_rows(sp.csr_array(whole)[edges[comm.rank] : edges[comm.rank + 1]])


def random(n, seed=0):
    return np.random.default_rng(seed).standard_normal(n)


def steps(whole, shares=None, method="cg", rtol=1e-9, error=1e-6, factor=1):
    """Solve for a known x, and return the steps."""
    A, x = divided(whole, shares), factor * random(whole.shape[0]).astype(whole.dtype)
    result = absiter.solve(A, (whole @ x)[A.rows], method=method, M=absiter.mpi.amg(A), rtol=rtol)
    assert result.converged and result.x.dtype == x.dtype
    assert np.linalg.norm(A.gather(result.x) - x) < error * np.linalg.norm(x)
    return result.iterations


def serial_steps(whole, rtol=1e-9):
    b = whole @ random(whole.shape[0])
    return absiter.solve(whole, b, method="cg", M=absiter.precond.amg(whole), rtol=rtol).iterations


def steps_stay_level():
    for whole in PLANE, gallery.poisson((12, 12, 12)), shuffled(PLANE), -PLANE:
        assert steps(whole) <= 1.5 * serial_steps(whole)


def partitions():
    ranks, most = np.arange(comm.size), 1.5 * serial_steps(PLANE)
    for shares in ranks != 1, ranks == ranks[-1], 1 + 700 * (ranks % 2), 3**ranks:
        assert steps(PLANE, shares) <= most
    assert steps(sp.csr_array([[2.0, -1], [-1, 2]])) <= 2
    assert steps(sp.diags_array(np.arange(1.0, 1001))) <= 2


def empty_rank():
    assert steps(PLANE, [3, 0, 1, 2]) <= 1.5 * serial_steps(PLANE)


def kinds():
    assert steps(PLANE.astype(np.float32), rtol=1e-5, error=1e-3) < 12
    assert steps(PLANE, factor=1 + 2j) < 16
    assert steps(PLANE + 0.01j * sp.eye_array(1600), method="gmres") < 25
    line = sp.diags_array([-3.0, 2, 1], offsets=[-1, 0, 1], shape=(40, 40))  # cell Péclet number 2
    assert steps(sp.kronsum(line, line), method="gmres") < 30


def scaled_unknowns():
    D = sp.diags_array(10 ** np.random.default_rng(0).uniform(-1, 1, 1600))
    whole = sp.csr_array(D @ PLANE @ D)
    assert steps(whole, np.arange(comm.size) != 2, error=1e-4) <= 1.5 * serial_steps(whole)
    assert steps(sp.csr_array(PLANE @ D), method="gmres", error=1e-4) < 25


def singular():
    neumann = PLANE - sp.diags_array(PLANE.sum(axis=1))
    pair = sp.csr_array([[1.0, -1], [-1, 1]])
    for whole in neumann, sp.block_diag([pair] * 101 + [neumann], "csr"):
        A, b = divided(whole), whole @ random(whole.shape[0])
        result = absiter.solve(A, b[A.rows], method="cg", M=absiter.mpi.amg(A), rtol=1e-8)
        x = A.gather(result.x)
        assert result.iterations < 20 and abs(x).max() < 100
        assert np.linalg.norm(whole @ x - b) < 2e-8 * np.linalg.norm(b)


def adjoints():
    skew = sp.triu(PLANE, 1) - sp.tril(PLANE, -1)
    skewed = [PLANE + size * skew for size in (0.01j, 0.3, 0.1 + 0.1j)]
    for whole in PLANE, *skewed, shuffled(skewed[1]):
        A = divided(whole)
        M, u, v = absiter.mpi.amg(A), random(1600, 1)[A.rows], random(1600, 2)[A.rows]
        if abs(whole - whole.conj().T).max() == 0:
            image = M @ u
            assert comm.allreduce(np.vdot(u, image)).real > 0
        else:
            with A._world.collective():
                bound = M._bind("M", A._backend(A.dtype))
                bound.calibrate(1.0, 1.0)
                bound.adjoint(u.astype(A.dtype), image := np.empty(len(u), A.dtype))
        if comm.size > 1 or whole is PLANE:
            forward, backward = map(comm.allreduce, (np.vdot(u, M @ v), np.vdot(image, v)))
            assert forward == pytest.approx(backward, rel=1e-5)


def shuffled(whole):
    order = np.random.default_rng(0).permutation(whole.shape[0])
    return sp.csr_array(whole)[order][:, order]


def scattered_rows():
    """No rank reads much more than its share of the rows, whatever the numbering."""
    wide = gallery.poisson((70, 70))
    fields = sp.block_array([[wide, -sp.eye_array(4900)], [-sp.eye_array(4900), wide]])
    pieces = sp.block_diag([PLANE, sp.eye_array(500), gallery.poisson(900), PLANE])
    upwind = wide + sp.diags_array([-3.0, 3], offsets=[-1, 0], shape=wide.shape)
    overlap = _amg_coarsening.Overlap
    for whole, method in [
        (shuffled(wide), "cg"),
        (fields + sp.eye_array(9800), "cg"),
        (shuffled(pieces), "cg"),
        (shuffled(upwind), "gmres"),
    ]:
        seen = []

        def recorded(A, seen=seen):
            seen.append((made := overlap(A)).matrix.shape[0])
            return made

        with mock.patch.object(_amg_coarsening, "Overlap", recorded):
            assert steps(whole, np.arange(comm.size) != 2, method, error=1e-5) <= 14
        assert max(seen) < 1.5 * whole.shape[0] / comm.size


def graphs_without_a_good_cut():
    edges = sp.random_array((2000, 2000), density=0.002, rng=0, format="csr")
    star = sp.csr_array((np.ones(2000), (np.zeros(2000, int), np.arange(2000))), (2000, 2000))
    for links in edges + edges.T, star + star.T:
        whole = sp.diags_array(links.sum(axis=1) + 0.1) - links
        with (A := divided(whole))._world.collective():
            assert better_partition(A) is None
        assert steps(whole) < 20


def fewer_ranks():
    A = divided(PLANE)
    top = SplitMatrix(A._world, A._offsets, A.block, A.boundary, A.coupling, A.halo)
    with mock.patch.multiple(_amg_hierarchy, _MERGED=2, _FEWEST=1000):
        with A._world.collective():
            levels = list(_amg_coarsening.classical_levels(top, scipy_coarsening, 1e-16, 100))
        assert [np.count_nonzero(np.diff(level.offsets)) for level, _ in levels[:2]] == [3, 2]
        galerkin_products()
        assert steps(PLANE) <= 1.5 * serial_steps(PLANE)


def elasticity():
    from precond.test_elasticity import floating, held

    uneven = np.arange(comm.size) * (np.arange(comm.size) != 1) + (comm.size < 3)
    for name, order, shares in [
        ("triangles", "interleaved", uneven),
        ("triangles", "blocked", None),
        ("tetrahedra", "interleaved", None),
        ("tetrahedra", "shuffled", None),
    ]:
        whole = held(name, order)[0]
        assert steps(whole, shares, rtol=1e-11, error=1e-4) <= 2 * serial_steps(whole, 1e-11)
    for order in "interleaved", "shuffled":
        A, b = divided(whole := held("triangles", order)[0]), np.ones(whole.shape[0])
        result = absiter.solve(A, b[A.rows], rtol=1e-8)
        assert result.attempts[-1].preconditioner == "amg" and result.iterations < 80
        np.testing.assert_allclose(A.gather(result.x), spsolve(whole.tocsc(), b), 1e-5, 1e-3)
    free = floating("triangles")[0]
    A, b = divided(free), free @ random(free.shape[0])
    result = absiter.solve(A, b[A.rows], method="cg", M=absiter.mpi.amg(A), rtol=1e-8)
    assert result.iterations < 40
    assert np.linalg.norm(free @ A.gather(result.x) - b) < 2e-8 * np.linalg.norm(b)


def galerkin_products():
    def joined(part):
        i, j, values = part.rows(np.arange(height := part.block.shape[0]))
        rows = sp.csr_array((values, (i, j)), (height, part.offsets[-1]))
        return sp.vstack(comm.allgather(rows))

    whole = PLANE - 0.2 * sp.triu(PLANE, 2) - 0.1 * sp.eye_array(1600, k=700)
    A = divided(whole)
    top = SplitMatrix(A._world, A._offsets, A.block, A.boundary, A.coupling, A.halo)
    with A._world.collective():
        levels = list(_amg_coarsening.classical_levels(top, scipy_coarsening, 1e-16, 100))
    assert len(levels) > 2
    for level, P in levels:
        assert abs(joined(level) - whole).max() < 1e-12
        whole = None if P is None else joined(P).T @ whole @ joined(P)


def refusals():
    with pytest.raises(TypeError, match="entries of A"):
        absiter.mpi.amg(absiter.mpi.from_function(lambda x: x, 3))
    with pytest.raises(ValueError, match="row 1599 has a zero"):
        absiter.mpi.amg(
            divided(PLANE - sp.diags_array(PLANE.diagonal() * (np.arange(1600) == 1599)))
        )


def failures():
    if comm.size == 1:
        return
    A, b = divided(whole := shuffled(PLANE)), random(1600)
    for rank, module, name, error in [
        (0, _partition, "lengthwise", MemoryError),
        (1, _partition, "_claim", MemoryError),
        (comm.size - 1, _galerkin, "galerkin", MemoryError),
        (1, _amg_stages, "GaussSeidelSweeps", np.linalg.LinAlgError),
        (0, _amg, "classical_multigrid", np.linalg.LinAlgError),
    ]:
        effect = error("failed") if comm.rank == rank else getattr(module, name)
        with mock.patch.object(module, name, side_effect=effect), pytest.raises(error):
            absiter.mpi.amg(A)
    x = absiter.solve(A, b[A.rows], method="cg", M=absiter.mpi.amg(A), rtol=1e-10).x
    np.testing.assert_allclose(A.gather(x), spsolve(whole.tocsc(), b), atol=1e-6)


def large():
    """Run the compiled kernels, beside a rank that is too small for them."""
    whole = gallery.poisson((160, 160))
    assert steps(whole, [10, 1, 10][: comm.size], error=1e-5) <= 1.5 * serial_steps(whole)


for check in sys.argv[1:]:
    globals()[check]()
print("the checks held")
