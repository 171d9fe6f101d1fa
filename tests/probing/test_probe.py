import time

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator, aslinearoperator, spsolve

import absiter
from absiter._backend import Backend
from absiter._inputs.matrices import as_operator, as_source
from absiter._operators.deadline import until
from absiter._operators.phases import listening
from absiter._probing import recover, recovery


class Counted:
    def __init__(self, A, adjoint=False):
        self.A, self.products = A, 0
        backward = (lambda y: self.multiply(A.conj().T, y)) if adjoint else None
        self.operator = LinearOperator(
            A.shape, lambda x: self.multiply(A, x), backward, dtype=A.dtype
        )

    def multiply(self, A, x):
        self.products += 1
        return A @ x


def scattered(m, n, length, dtype=float, decades=0):
    rng = np.random.default_rng(1)
    values = rng.standard_normal(m * length) * 10 ** rng.uniform(0, decades, m * length)
    if np.dtype(dtype).kind == "c":
        values = values * np.exp(7j * rng.random(m * length))
    places = np.repeat(np.arange(m), length), rng.integers(n, size=m * length)
    return sp.csr_array((values.astype(dtype), places), (m, n))


def diffusion(*sides, decades=6):
    A, rng = 0, np.random.default_rng(2)
    for axis, side in enumerate(sides):
        step = sp.eye_array(side + 1, side) - sp.eye_array(side + 1, side, k=-1)
        before, after = (sp.eye_array(int(np.prod(s))) for s in (sides[:axis], sides[axis + 1 :]))
        G = sp.kron(sp.kron(before, step), after, format="csr")
        A = A + G.T @ sp.diags_array(10 ** rng.uniform(0, decades, G.shape[0])) @ G
    return sp.csr_array(A)


def shuffled(A):
    order = np.random.default_rng(3).permutation(A.shape[0])
    return A[order][:, order]


def internal(A):
    return as_operator("A", as_source("A", A), Backend(A.dtype))


def assert_rows_agree(found, A, tolerance=None):
    assert isinstance(found, sp.csr_array)
    assert found.has_canonical_format
    assert found.dtype == A.dtype
    tolerance = tolerance or {4: 3e-5, 8: 2e-12}[np.finfo(A.dtype).dtype.itemsize]
    assert (abs(found - A).sum(axis=1) <= tolerance * abs(A).sum(axis=1)).all()


@pytest.mark.parametrize("dtype", ["f", "d", "F", "D"])
@pytest.mark.parametrize("shape", [(3000, 3000), (4000, 1500), (700, 5000), (20, 9), (1, 900)])
def test_unknown_pattern(shape, dtype):
    A = Counted(scattered(*shape, 6, dtype))
    assert_rows_agree(absiter.probe(A.operator), A.A)
    assert A.products < 400


def test_products_hardly_depend_on_the_size():
    small, large = Counted(scattered(2000, 2000, 5)), Counted(scattered(60_000, 60_000, 5))
    for A in small, large:
        assert absiter.probe(A.operator).nnz == A.A.nnz
    assert large.products < 1.6 * small.products


@pytest.mark.parametrize("sides", [(5000,), (70, 90), (19, 20, 21)])
def test_a_stencil_is_read_exactly_in_few_products(sides):
    A = Counted(diffusion(*sides))
    assert (absiter.probe(A.operator) != A.A).nnz == 0
    assert A.products <= 24


def test_entries_off_the_stencil():
    A = Counted(diffusion(60, 60) + sp.eye_array(3600, k=3540) + sp.eye_array(3600, k=-3540))
    assert_rows_agree(absiter.probe(A.operator), A.A)
    assert A.products < 100


@pytest.mark.parametrize("scale", [1e-200, 1.0, 1e200])
def test_wild_sizes(scale):
    rows = sp.diags_array(scale * np.logspace(-20, 20, 3000))
    A = rows @ scattered(3000, 3000, 7, decades=25)
    assert_rows_agree(absiter.probe(Counted(A).operator), A, 3e-11)


def test_columns_that_are_small_in_every_row():
    units = sp.diags_array(np.where(np.arange(1600) % 7, 1.0, 1e-18))
    A = shuffled(diffusion(40, 40, decades=1) @ units).sorted_indices()
    found = absiter.probe(Counted(A).operator)
    np.testing.assert_array_equal(found.indices, A.indices)
    np.testing.assert_allclose(found.data, A.data, rtol=1e-6)


def test_penalty_rows_stay_symmetric():
    A = shuffled(diffusion(50, 50) + sp.diags_array(1e30 * (np.arange(2500) % 50 == 0)))
    found = absiter.probe(Counted(A).operator)
    assert_rows_agree(found, A)
    assert abs(found - found.T).max() == 0
    assert found.nnz >= A.nnz - 2 * 49  # entries between two penalty rows are lost in both


@pytest.mark.parametrize("count", [1, 60])
def test_dense_rows_go_through_the_adjoint(count):
    long = scattered(count, 8000, 20_000 if count == 1 else 1500, complex)
    A = Counted(sp.vstack([scattered(3000, 8000, 4, complex), long], format="csr"), adjoint=True)
    assert_rows_agree(absiter.probe(A.operator), A.A)
    assert A.products < 400


def test_a_dense_row_without_an_adjoint():
    A = Counted(sp.vstack([diffusion(90, 90)[:-1], np.ones((1, 8100))], format="csr"))
    assert absiter.probe(A.operator) is None
    assert A.products < 30
    near = recover(internal(A.operator), approximate=True)
    assert not near.exact
    assert_rows_agree(near.matrix[:-1], A.A[:-1])


def test_sparsity():
    matrix = scattered(3000, 3000, 6)
    A = Counted(matrix)
    assert (absiter.probe(A.operator, sparsity=matrix != 0) != matrix).nnz == 0
    assert A.products < 35
    assert_rows_agree(absiter.probe(A.operator, sparsity=sp.triu(matrix)), matrix)
    wide = scattered(300, 2000, 90)
    assert (absiter.probe(Counted(wide).operator, sparsity=wide.toarray()) != wide).nnz == 0
    A = Counted(sp.vstack([matrix, np.ones((1, 3000))], format="csr"), adjoint=True)
    assert_rows_agree(absiter.probe(A.operator, sparsity=A.A), A.A)
    assert A.products < 40


@pytest.mark.parametrize("approximate", [False, True])
@pytest.mark.parametrize(
    "function",
    [
        lambda x: np.fft.irfft(np.fft.rfft(x) * (2 + np.cos(np.arange(2001) * np.pi / 2000))),
        lambda x: x + x.mean(),
        np.tanh,
        lambda x: x * np.nan,
    ],
)
def test_what_is_not_sparse_is_given_up_at_once(function, approximate):
    A = internal(LinearOperator((4000, 4000), function, dtype=float))
    assert recover(A, approximate=approximate) is None
    assert A.products <= 6


@pytest.mark.parametrize("order", [shuffled, sp.csr_array])
def test_finite_differences(order):
    K, u = order(diffusion(70, 70, decades=1)), np.random.default_rng(4).random(4900)

    def jacobian(v):
        step = 1e-7 / (np.linalg.norm(v) or 1)
        return (K @ (u + step * v) + np.exp(u + step * v) - (K @ u + np.exp(u))) / step

    A = internal(LinearOperator(K.shape, jacobian, dtype=float))
    assert recover(A) is None
    near = recover(A, approximate=True)
    assert not near.exact
    assert_rows_agree(near.matrix, K + sp.diags_array(np.exp(u)), 1e-3)
    assert A.products < 400


def test_limits(monkeypatch):
    A = Counted(scattered(3000, 3000, 6))
    for limit in 0, 5, 40:
        A.products = 0
        assert absiter.probe(A.operator, max_products=limit) is None
        assert A.products <= limit
    A.products = 0
    with until(time.monotonic()):
        assert recover(internal(A.operator)) is None
    assert A.products == 0
    monkeypatch.setattr("absiter._probing.products.MOST_ENTRIES", 5000)
    assert absiter.probe(A.operator) is None
    assert A.products < 10


def test_the_phase_is_shown_and_results_repeat():
    A, phases = Counted(scattered(900, 900, 4)).operator, []
    with listening(phases.append):
        first = absiter.probe(A)
    assert phases[0] == ("probing the operator",)
    assert (first != absiter.probe(A)).nnz == 0


def test_a_real_matmat_is_used():
    A = Counted(scattered(3000, 3000, 6))
    blocks = LinearOperator(A.A.shape, A.operator.matvec, matmat=A.A.__matmul__, dtype=float)
    assert_rows_agree(absiter.probe(blocks), A.A)
    assert A.products < 15


def test_scipy_wrappers_are_looked_into(monkeypatch):
    B, C = scattered(500, 500, 3, complex), scattered(500, 500, 2)
    b, c = aslinearoperator(B), aslinearoperator(C)
    A = (2j * b @ c.T - b.H + c**2).T
    expected = (2j * B @ C.T - B.conj().T + C @ C).T.tocsr()
    assert_rows_agree(absiter.probe(A, max_products=3), expected)
    assert not np.shares_memory(absiter.probe(c).data, C.data)
    assert_rows_agree(absiter.probe(c + Counted(C).operator), 2 * C)
    monkeypatch.setattr(recovery, "wrapped_matrix", lambda *_: 3 * C)
    assert_rows_agree(absiter.probe(c), C)


def test_trivial_operators_and_bad_input():
    for shape in (0, 3), (500, 500):
        assert absiter.probe(Counted(sp.csr_array(shape)).operator).nnz == 0
    identity = LinearOperator((500, 500), lambda x: x, dtype=float)
    assert (absiter.probe(identity) != sp.eye_array(500)).nnz == 0
    assert absiter.probe(np.eye(3)).nnz == 3
    with pytest.raises(ValueError, match="sparsity has shape"):
        absiter.probe(identity, sparsity=np.eye(3))
    with pytest.raises(TypeError, match="not an operator"):
        absiter.probe(identity, sparsity=identity)
    with pytest.raises(ValueError, match="max_products"):
        absiter.probe(identity, max_products=-1)


@pytest.mark.parametrize("solver", [absiter.cg, absiter.solve])
def test_a_named_preconditioner_on_a_large_operator(solver):
    A = Counted(diffusion(180, 180, decades=2))
    b = np.ones(A.A.shape[0])
    result = solver(A.operator, b, M="amg", rtol=1e-10)
    assert result.matvecs == A.products < 150
    np.testing.assert_allclose(result.x, spsolve(A.A.tocsc(), b), rtol=1e-6)
