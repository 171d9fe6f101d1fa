"""`trans`: solves with the transpose and the adjoint, from the set-up of A."""

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator, spsolve

import absiter
from absiter import gallery, precond

from problems import Counted, P, assert_close, general, normal

C = sp.csr_array(gallery.convection_diffusion((12, 12), 2))
Z = sp.csr_array(C + 0.5j * sp.triu(P(12)))


def turned(A, trans):
    return {"N": A, "T": A.T, "H": A.conj().T}[trans]


@pytest.mark.parametrize("form", [np.asarray, sp.csr_array, sp.csc_array, Counted])
@pytest.mark.parametrize("shape", [(20, 20), (30, 12), (12, 30)])
@pytest.mark.parametrize(("of_A", "of_b"), [(float, float), (float, complex), (complex, complex)])
def test_any_shape_in_any_form(form, shape, of_A, of_b):
    solver = absiter.Solver(form(A := general(0, shape, of_A)))
    for k, trans in enumerate("THNTNH"):
        if k == 3:
            solver.update(form(A := general(1, shape, of_A)))
        inverse = np.linalg.pinv(turned(A, trans))
        b = normal(k, (inverse.shape[1], 3) if k % 3 == 0 else inverse.shape[1], of_b)
        result = solver.solve(kept := b.copy(), trans=trans)
        assert result.converged and (kept == b).all()
        assert_close(result.x, inverse @ b, 1e-6)
        for j, column in enumerate(result.columns):
            np.testing.assert_array_equal(column.x, result.x[:, j])


@pytest.mark.parametrize("trans", ["T", "H"])
def test_the_start_and_the_iterates_belong_to_the_system_that_was_asked_for(trans):
    solver, b, seen = absiter.Solver(Z, method="gmres"), normal(0, 144, complex), []
    x = spsolve(turned(Z, trans).tocsc(), b)
    solver.solve(b, trans=trans, callback=seen.append)
    assert_close(seen[-1], x, 1e-6)
    assert solver.solve(b, x, trans=trans).iterations == 0


@pytest.mark.parametrize("name", ["jacobi", "ilu0", "ilut", "lu", "amg"])
def test_a_named_preconditioner_is_built_once_and_serves_as_well(name, monkeypatch):
    built, build = [], getattr(precond, name)
    monkeypatch.setattr(precond, name, lambda A: built.append(A) or build(A))
    A = C if name == "amg" else Z
    solver, b = absiter.Solver(A, method="gmres", M=name), normal(0, 144, A.dtype)
    steps = solver.solve(b).iterations
    for trans in "TH":
        result = solver.solve(b, trans=trans)
        assert_close(result.x, spsolve(turned(A, trans).tocsc(), b), 1e-6)
        assert result.iterations <= 1.3 * steps + 2
    assert len(built) == 1


@pytest.mark.parametrize("first", ["N", "T"])
@pytest.mark.parametrize("scale", [1, 1 + 1j])
def test_chosen_factors_serve_all_three(first, scale, set_ups):
    A = scale * sp.csr_array(gallery.convection_diffusion((40, 40), 2) @ P(40))
    solver, x = absiter.Solver(A), normal(0, 1600, A.dtype)
    for k in range(3):
        set_ups.clear()
        for trans in first + "NTHN":
            assert_close(solver.solve(turned(A, trans) @ x, trans=trans).x, x, 1e-6)
        assert_close(solver.rmatvec(A.conj().T @ x), x, 1e-6)
        assert set_ups.count("lu") == 1
        solver.update(A := sp.diags_array(10 ** normal(k, 1600).clip(-1, 1)) @ A)


def test_an_operator_that_changes_is_noticed():
    solver, b = absiter.Solver(operator := Counted(C)), normal(0, 144)
    solver.solve(b, trans="T")
    operator.matrix = C.T + P(12)
    assert_close(solver.solve(b, trans="T").x, spsolve((C + P(12)).tocsc(), b), 1e-6)


def test_what_is_missing_is_named_and_the_solver_stays_usable():
    b, one_way = normal(0, 144), LinearOperator(C.shape, lambda v: v, dtype=float)
    for solver in absiter.Solver(Counted(C, adjoint=False)), absiter.Solver(C, M=one_way):
        with pytest.raises((TypeError, ValueError, NotImplementedError), match=r"rmatvec|adjoint"):
            solver.solve(b, trans="T")
        assert_close(solver.solve(b).x, spsolve(C, b), 1e-6)
    with pytest.raises(ValueError, match="trans"):
        solver.solve(b, trans="C")
    with pytest.raises(ValueError, match="b has"):
        absiter.Solver(C[:50]).solve(np.ones(50), trans="T")
