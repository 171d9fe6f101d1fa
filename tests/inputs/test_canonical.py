"""Duplicates and unsorted indices are dealt with on entry, and the caller's arrays are left."""

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st

import absiter
from absiter import kkt, linalg, precond
from absiter._inputs.matrices import as_source
from absiter._operators.matrix import canonical

from problems import P, assert_close, normal

A = sp.csr_array(P(6) + sp.eye_array(36))
b = normal(0, 36)


def split(A, form=sp.csr_array):
    """Store each entry of a symmetric A as two that all but cancel, in falling order, read-only."""
    rows = np.repeat(np.arange(A.shape[0]), np.diff(A.indptr))
    order = np.lexsort((-A.indices, rows))
    data = np.column_stack([A.data[order] + 2.0**40, np.full(A.nnz, -(2.0**40))]).ravel()
    B = form((data, A.indices[order].repeat(2), 2 * A.indptr), A.shape)
    for array in B.data, B.indices, B.indptr:
        array.flags.writeable = False
    return B


def updated(B):
    solver = absiter.Solver(2 * A)
    solver.update(B)
    return solver.solve(b).x


CALLS = {
    "solve": lambda B: absiter.solve(B, b).x,
    "xtol": lambda B: absiter.solve(B, b, xtol=1e-10).x,
    "M": lambda B: absiter.solve(A, b, M=B).x,
    "update": updated,
    "kaczmarz": lambda B: absiter.kaczmarz(B, b, maxiter=10**5).x,
    "cg": lambda B: linalg.cg(B, b)[0],
    "spsolve": lambda B: linalg.spsolve(B, b),
    "factorized": lambda B: linalg.factorized(B if B.format == "csc" else B.T)(b),
    "kkt": lambda B: kkt.solve(B, np.ones((1, 36)), b, [1.0]).p,
    "probe": lambda B: absiter.probe(linalg.aslinearoperator(A), sparsity=B) @ b,
    **{
        name: lambda B, name=name: getattr(precond, name)(B) @ b
        for name in ("jacobi", "ssor", "ilu0", "ic0", "ilut", "lu", "amg")
    },
}


@pytest.mark.parametrize("form", [sp.csr_array, sp.csc_matrix])
@pytest.mark.parametrize("name", CALLS)
def test_the_storage_makes_no_difference(name, form):
    assert_close(CALLS[name](split(A, form)), CALLS[name](A), 1e-12)


@given(st.lists(st.lists(st.integers(0, 3), max_size=4), min_size=1, max_size=4))
def test_a_copy_is_made_only_where_it_is_needed(rows):
    indices, indptr = [j for row in rows for j in row], np.cumsum([0, *map(len, rows)])
    B = sp.csr_array((np.ones(len(indices)), np.array(indices, int), indptr), (len(rows), 4))
    C = canonical(B)
    assert (C is B) == all(row == sorted(set(row)) for row in rows)
    assert list(C.indices) == [j for row in rows for j in sorted(set(row))]
    assert np.array_equal(C.toarray(), B.toarray()) and list(B.indices) == indices


def test_a_stale_flag_is_not_believed():
    B = A.copy()
    assert B.has_canonical_format
    B.indices = 35 - B.indices
    assert np.array_equal(as_source("A", B).indices, sp.csr_array(A.toarray()[:, ::-1]).indices)


def test_spsolve_returns_on_a_disconnected_matrix_with_duplicates(run_python):
    program = """
        import faulthandler
        import numpy as np, scipy.sparse as sp, scipy.sparse.linalg as theirs
        import absiter, absiter.linalg as ours
        faulthandler.dump_traceback_later(60, exit=True)  # the loop would hold the GIL
        block = absiter.gallery.poisson((90, 90)) + sp.eye_array(8100)
        A, b = sp.block_diag([block] * 3, format="csr"), np.ones(24300)
        halves = sp.csr_array((A.data.repeat(2) / 2, A.indices.repeat(2), 2 * A.indptr), A.shape)
        print(abs(ours.spsolve(halves, b) - theirs.spsolve(A, b)).max(), halves.nnz / A.nnz)
    """
    error, stored = map(float, run_python(program).split())
    assert error < 1e-12 and stored == 2
