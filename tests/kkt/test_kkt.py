"""KT systems against LAPACK on the whole matrix."""

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st

from absiter import gallery, kkt

from problems import Counted, P, assert_close, normal

WAYS = [
    {"method": method, "primal": primal, "dual": dual}
    for method in ("modified_huang", "implicit_lu")
    for primal in ("A1", "A2")
    for dual in ("B1", "B2")
]
every_way = pytest.mark.parametrize("way", WAYS, ids=lambda way: "-".join(way.values()))


def whole(G, C):
    return np.block([[G, C.conj().T], [C, np.zeros((len(C), len(C)))]])


@every_way
@given(
    seed=st.integers(0, 2**32 - 9),
    n=st.integers(1, 12),
    m=st.integers(0, 12),
    rank_of_G=st.integers(0, 12),
    dtype=st.sampled_from([float, complex]),
    size=st.sampled_from([1, 1e100]),
)
def test_any_rank_and_sign(way, seed, n, m, rank_of_G, dtype, size):
    F, C = normal(seed, (n, rank_of_G), dtype), normal(seed + 1, (m, n), dtype)
    G = F * (-1) ** np.arange(rank_of_G) @ F.conj().T
    K = whole(G, C)
    side = K @ normal(seed + 2, n + m)
    solution = kkt.solve(size * G, size * C, size * side[:n], size * side[n:], **way)
    assert (solution.converged, solution.rank, len(solution.redundant)) == (
        True,
        min(m, n),
        max(m - n, 0),
    )
    np.testing.assert_allclose(K @ np.r_[solution.p, solution.z], side, atol=1e-8)
    values = np.linalg.eigvalsh(K)
    assert solution.inertia == (
        sum(values > 1e-11),
        sum(values < -1e-11),
        sum(abs(values) <= 1e-11),
    )


@pytest.mark.parametrize("way", [*WAYS, {"method": "projected_cg"}])
def test_redundant_and_contradictory_constraints(way):
    solver = kkt.Solver(np.ones((2, 3)), **way)
    twice = solver.solve(np.eye(3), np.zeros(3), [1, 1])
    assert (twice.converged, twice.rank, list(twice.redundant)) == (True, 1, [1])
    assert_close(twice.p, np.full(3, 1 / 3))
    clash = solver.solve(np.ones(3), np.zeros(3), [1, 2])
    assert (clash.converged, clash.consistent, list(clash.contradictory)) == (False, False, [1])
    assert_close(clash.p, np.full(3, 1 / 2))
    unbounded = solver.solve(np.zeros(3), [1.0, 0, 0], [1, 1])
    assert (unbounded.converged, unbounded.consistent) == (False, True)


@pytest.mark.parametrize(("n", "m"), [(250, 225), (300, 150)])
def test_the_appendix_problems(n, m):
    G, C = gallery.idf2(n), gallery.idf2(m, n)
    side = whole(G, C) @ normal(0, n + m).round()
    solution = kkt.solve(G, C, side[:n], side[n:])
    assert (solution.converged, solution.rank) == (True, 3)
    assert solution.residual_norm < 1e-14 * np.linalg.norm(side)


def test_a_diagonal_of_interior_point_range():
    C, g, c = normal(0, (30, 60)), normal(1, 60), normal(2, 30)
    diagonal = np.random.default_rng(0).permutation(np.logspace(-8, 8, 60))
    expected = np.linalg.solve(whole(np.diag(diagonal), C), np.r_[g, c])
    assert_close(kkt.solve(diagonal, C, g, c).p, expected[:60], 1e-7)


@pytest.mark.parametrize("shift", [0, 0.9])
def test_projected_cg_on_an_operator(shift):
    G, C = P(15) - shift * sp.eye_array(225), normal(0, (20, 225))
    side = normal(1, 245)
    solution = kkt.solve(Counted(G, adjoint=False), C, side[:225], side[225:], M=np.full(225, 0.25))
    assert (solution.converged, solution.method) == (True, "projected_cg")
    expected = np.linalg.solve(whole(G.toarray(), C), side)
    assert_close(np.r_[solution.p, solution.z], expected, 1e-7)
    with pytest.raises(ValueError, match="direct method"):
        solution.inertia  # noqa: B018


def test_many_sparse_constraints():
    G, C = P(150) + sp.eye_array(22_500), sp.kron(sp.eye_array(7500), [[1.0, 2, -1]], format="csr")
    C = sp.vstack([C, C[:5]], format="csr")
    g, c = normal(0, 22_500), C @ normal(1, 22_500)
    solution = kkt.solve(G, C, g, c)
    assert solution.converged
    assert_close(G @ solution.p + C.T @ solution.z, g, 1e-8)
    assert_close(C @ solution.p, c)


def test_wrong_input():
    with pytest.raises(ValueError, match="G has shape"):
        kkt.solve(np.eye(2), np.ones((1, 3)), np.ones(3), [1])
    with pytest.raises(ValueError, match="c has shape"):
        kkt.solve(np.eye(3), np.ones((1, 3)), np.ones(3), [1, 2])


@pytest.mark.parametrize("way", [*WAYS, {"method": "projected_cg"}])
@pytest.mark.parametrize("definite", [True, False])
@settings(max_examples=10)
@given(seed=st.integers(0, 2**32 - 9), n=st.integers(2, 10), m=st.integers(1, 9))
def test_units_over_forty_decades(way, definite, seed, n, m):
    F, C = normal(seed, (n, n)), normal(seed + 1, (m := min(m, n - 1), n))
    G = F @ F.T + np.eye(n) if definite else F + F.T - 2 * np.diag(F.diagonal())
    d, side = 10 ** np.random.default_rng(seed).uniform(-20, 20, n + m), normal(seed + 2, n + m)
    K, expected = d[:, None] * whole(G, C) * d, np.linalg.solve(whole(G, C), side)
    solution = kkt.solve(K[:n, :n], K[n:, :n], *np.split(d * side, [n]), **way)
    assert (solution.converged, solution.rank) == (True, m)
    assert_close(d * np.r_[solution.p, solution.z], expected, 1e-7)
    if "primal" in way:
        values = np.linalg.eigvalsh(whole(G, C))
        assert solution.inertia == (sum(values > 0), sum(values < 0), 0)


@pytest.mark.parametrize("way", [*WAYS, {"method": "projected_cg"}])
def test_no_stationary_point(way):
    solution = kkt.solve([[1.0, 3], [3, 9]], [[1.0, 3]], [1.0, 0], [1.0], **way)
    assert not solution.converged
    assert "No stationary point" in solution.message
    assert np.linalg.norm(solution.p) < 10
    for seed in range(10):
        F, C = normal(seed, (6, seed % 4)), normal(seed + 1, (2, 6))
        G, d = F @ F.T + C.T @ C, np.logspace(0, 3 * seed, 6)
        assert not kkt.solve(
            d[:, None] * G * d, C * d, d * normal(seed + 2, 6), [1, 1], **way
        ).converged


@pytest.mark.parametrize("way", [*WAYS, {"method": "projected_cg"}])
def test_a_large_constraint_hides_no_contradiction(way):
    solver = kkt.Solver([[1.0, 0, 0], [0, 1, 0], [0, 1, 0]], **way)
    assert list(solver.solve(np.ones(3), np.ones(3), [1e20, 1, 2]).contradictory) == [2]
    assert solver.solve(np.ones(3), np.ones(3), [1e20, 1, 1]).converged
