"""A null space that is given."""

import numpy as np
import pytest
import scipy.sparse as sp

import absiter
from absiter import Status, gallery
from absiter._fitting import unpinned

from fits import each_form, error
from problems import Counted, normal


def floating(A):
    """Return A with rows that sum to zero."""
    return sp.csr_array(A - sp.diags_array(A @ np.ones(A.shape[0])))


PRESSURE = floating(gallery.poisson((7, 7))).toarray()
MATRICES = {
    "symmetric": PRESSURE,
    "convective": floating(gallery.convection_diffusion((7, 7))).toarray(),
    "complex": np.exp(1j * np.arange(49))[:, None] * PRESSURE,
}


def least_norm(A, b):
    return np.linalg.lstsq(A, b, rcond=1e-12)[0]


@each_form
@pytest.mark.parametrize("name", MATRICES)
def test_the_pseudo_inverse_in_each_orientation(form, name):
    A, B = MATRICES[name], normal(0, (49, 2))
    result = absiter.solve(form(A), B[:, 0], np.ones(49), nullspace="constant")
    assert result.converged and error(result.x, least_norm(A, B[:, 0])) <= 1e-6
    assert result.removed_norm == pytest.approx(np.linalg.norm(B[:, 0] - A @ result.x), 1e-6)
    solver = absiter.Solver(form(A), nullspace="constant")
    solver.solve(B)
    solver.update(form(2 * A))
    for trans, G in {"N": A, "T": A.T, "H": A.conj().T}.items():
        result = solver.solve(B, trans=trans)
        assert result.converged and error(result.x, least_norm(2 * G, B)) <= 1e-6
        assert result.removed_norm.shape == (2,)


@each_form
def test_several_columns_in_mixed_units(form):
    units = np.logspace(-2, 2, 98)
    A = units[:, None] * np.kron(np.eye(2), PRESSURE) * units
    Z = np.kron([[1, 1], [0, 1]], np.ones((49, 1))) / units[:, None]
    Q, x = np.linalg.qr(Z)[0], normal(1, 98) / units
    result = absiter.solve(form(A), A @ x, nullspace=Z, xtol=1e-8)
    assert result.converged and error(result.x, x - Q @ (Q.T @ x)) <= 1e-7


@each_form
def test_rectangular_and_weighted(form):
    D, b, weights = np.diff(np.eye(12), axis=0), normal(2, 21), np.linspace(1, 9, 21)
    tall = np.vstack([D, D[1:] + D[:-1]])
    result = absiter.solve(form(tall), b, nullspace="constant", weights=weights)
    assert error(result.x, least_norm(weights[:, None] ** 0.5 * tall, weights**0.5 * b)) <= 1e-6
    result = absiter.solve(form(D), b[:11], np.ones(12), nullspace="constant")
    assert result.converged and error(result.x, least_norm(D, b[:11])) <= 1e-6


@pytest.mark.parametrize("M", ["amg", "lu"])
def test_multigrid_and_factors_take_few_steps_on_an_unbalanced_b(M):
    A, x = floating(gallery.poisson((40, 40))), normal(3, 1600)
    result = absiter.solve(A, A @ x + 1e-6, nullspace="constant", M=M)
    assert result.converged and error(result.x, x - x.mean()) <= 1e-5
    assert result.iterations <= 15 and result.matvecs <= 50
    assert result.removed_norm == pytest.approx(40e-6)


@pytest.mark.parametrize("large", [0, 10**6])
@pytest.mark.parametrize("shape", [(8, 8, 8), (3000,)])
def test_with_and_without_an_unpinned_start(monkeypatch, large, shape):
    monkeypatch.setattr(unpinned, "_LARGE", large)
    A, seen = floating(gallery.poisson(shape)), []
    x = normal(4, A.shape[0])
    result = absiter.solve(A, A @ x + 1e-6, nullspace="constant", callback=seen.append)
    assert result.converged and error(result.x, x - x.mean()) <= 3e-5
    assert len(seen) == result.iterations and abs(np.mean(seen, axis=1)).max() <= 1e-10
    assert Status.TIME_LIMIT not in [each.status for each in result.attempts]
    for status, limit in (Status.ITERATION_LIMIT, "maxiter"), (Status.TIME_LIMIT, "time_limit"):
        assert absiter.solve(A, A @ x, nullspace="constant", **{limit: 0}).status is status


def test_a_b_in_the_null_space_and_an_operator_without_an_adjoint():
    result = absiter.solve(Counted(PRESSURE, False), np.ones(49), nullspace="constant")
    assert result.converged and not result.x.any() and result.removed_norm == pytest.approx(7)
    with pytest.raises(TypeError, match="nullspace needs the rmatvec"):
        absiter.solve(Counted(MATRICES["convective"], False), np.ones(49), nullspace="constant")


@each_form
def test_a_basis_that_is_not_annihilated(form):
    A = PRESSURE * np.logspace(-6, 6, 49)[:, None]
    A[0, 0] *= 1.001  # in a row that is tiny beside the others
    with pytest.raises(ValueError, match=r"does not annihilate nullspace.*row 0"):
        absiter.solve(form(A), np.ones(49), nullspace="constant")


def test_a_refused_update_leaves_the_solver_as_it_was():
    solver, b = absiter.Solver(PRESSURE, nullspace="constant"), normal(5, 49)
    with pytest.raises(ValueError, match="annihilate"):
        solver.update(PRESSURE + np.eye(49))
    assert error(solver.solve(b).x, least_norm(PRESSURE, b)) <= 1e-6
