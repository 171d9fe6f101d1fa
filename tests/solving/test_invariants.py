"""`Solver.slogdet` and `Solver.inertia` are those of the present A, whatever has been set up."""

import numpy as np
import pytest
import scipy.sparse as sp

import absiter

from problems import Counted, P, assert_close, neumann, normal

ONES = sp.eye_array(100)
TWIST = 0.3j * (sp.triu(P(10), 1) - sp.tril(P(10), -1))
HERMITIAN = [P(10), 1.001 * P(10), P(10) - 1.3 * ONES, -P(10), P(10) + TWIST - 2.1 * ONES, P(10)]


@pytest.mark.parametrize(
    "options", [{}, {"method": "gmres", "M": "lu"}, {"M": "none"}, {"dense": True}]
)
@pytest.mark.parametrize("solves", ["", "N", "T"])
def test_they_follow_each_update(options, solves):
    form = (lambda A: A.toarray()) if "dense" in options else sp.csr_array
    solver = absiter.Solver(form(P(10)), **{} if "dense" in options else options)
    for k, A in enumerate(HERMITIAN):
        solver.update(form(A))
        values, x = np.linalg.eigvalsh(A.toarray()), normal(k, 100)
        for trans in solves:
            solver.solve(x, trans=trans)
        assert solver.inertia() == ((values > 0).sum(), (values < 0).sum(), 0)
        assert solver.slogdet() == pytest.approx(tuple(np.linalg.slogdet(A.toarray())), rel=1e-11)
        assert_close(solver.solve(A @ x).x, x, 1e-5)


@pytest.mark.parametrize("dtype", [np.float32, np.complex128])
def test_factors_made_for_the_adjoint_or_in_single_precision_do_not_mislead(dtype):
    A = absiter.gallery.convection_diffusion((30, 30), 2) @ P(30)
    A = sp.csr_array(A * (np.exp(0.1j) if dtype is np.complex128 else -1), dtype=dtype)
    solver = absiter.Solver(A)
    solver.solve(np.ones(900, dtype), trans="H")
    solver.solve(np.ones(900, dtype))
    expected = np.linalg.slogdet(A.toarray().astype(np.result_type(dtype, float)))
    assert solver.slogdet() == pytest.approx(tuple(expected), rel=1e-8)


@pytest.mark.parametrize("form", [sp.csr_array, np.asarray])
@pytest.mark.parametrize("A", HERMITIAN[2:5], ids=["indefinite", "negative", "complex"])
def test_mixed_units(form, A):
    A, units = A.toarray(), 10.0 ** np.random.default_rng(0).integers(-12, 13, (2, 100))
    values, (sign, size) = np.linalg.eigvalsh(A), np.linalg.slogdet(A)
    solver = absiter.Solver(form(units[0][:, None] * A * units[0]))
    for _ in range(2):  # a solve may set up an equilibrated copy
        assert solver.inertia() == ((values > 0).sum(), (values < 0).sum(), 0)
        assert solver.slogdet() == pytest.approx((sign, size + 2 * np.log(units[0]).sum()), 1e-11)
        solver.solve(units[0])
    solver.update(form(units[0][:, None] * A * units[1]))
    solver.solve(units[0])
    assert solver.slogdet() == pytest.approx((sign, size + np.log(units).sum()), 1e-11)


def test_a_singular_matrix_between_regular_ones():
    singular = sp.kronsum(neumann(10), neumann(10), format="csr")
    solver, x = absiter.Solver(P(10)), normal(0, 100)
    regular = solver.slogdet()
    solver.update(singular)
    assert (solver.slogdet(), solver.inertia()) == ((0, -np.inf), (99, 0, 1))
    assert_close(singular @ solver.solve(singular @ x).x, singular @ x, 1e-7)
    solver.update(0 * singular)
    assert (solver.slogdet(), solver.inertia()) == ((0, -np.inf), (0, 0, 100))
    solver.update(P(10))
    assert solver.slogdet() == pytest.approx(regular)


def test_one_factorisation_serves_them_and_the_solves(set_ups, analyses):
    solver = absiter.Solver(P(10))
    for k in 1, 2, 3:
        solver.update(k * P(10))
        solver.slogdet(), solver.inertia(), solver.solve(np.ones(100)), solver.slogdet()
    assert set_ups == ["lu"] * 3 and len(analyses) == 1


def test_refusals():
    with pytest.raises(TypeError, match="operator"):
        absiter.Solver(Counted(P(3))).slogdet()
    with pytest.raises(ValueError, match="square"):
        absiter.Solver(P(3)[:5]).slogdet()
    solver = absiter.Solver(P(3))
    solver.inertia()
    solver.update(sp.diags_array(np.arange(1.0, 10)) @ P(3))
    with pytest.raises(ValueError, match="Hermitian"):
        solver.inertia()
