"""Batches, as SciPy 1.18 passes them to a LinearOperator."""

import numpy as np
import pytest

import absiter
from absiter import precond

from problems import assert_close, normal, suited

A = absiter.gallery.poisson(6).toarray() + np.eye(6)
GENERAL = A + np.diag(np.arange(5) / 5j, 1)
TALL = GENERAL[:, :4]
HERMITIAN = "ic0", "approximate_cholesky", "nystrom"
OPERATORS = {
    name: getattr(precond, name)(A if name in HERMITIAN else suited(name, GENERAL))
    for name in precond.__all__
}
OPERATORS |= {
    "tall lu": precond.lu(TALL, 0.1),
    "inverse": absiter.Solver(GENERAL, rtol=1e-13).aslinearoperator(),
    "rows": absiter.RowSource(lambda i, j: TALL[i:j], TALL.shape, complex, block_size=4),
}


@pytest.mark.parametrize("batch", [(), (1,), (4,), (6,), (6, 6), (2, 1), (0,)])
@pytest.mark.parametrize("name", OPERATORS)
def test_each_row_is_a_vector(name, batch):
    M = OPERATORS[name]
    dense = np.array([M.matvec(e) for e in np.eye(M.shape[1])]).T
    prefix = "" if hasattr(M, "_shared_matvec") else "_"  # earlier releases refuse a batch
    for side, matrix in ("", dense), ("r", dense.conj().T):
        x, X = (normal(0, (*batch, matrix.shape[1], *k)) for k in [(), (3,)])
        for method, given, due in ("matvec", x, x @ matrix.T), ("matmat", X, matrix @ X):
            result = getattr(M, prefix + side + method)(given)
            assert result.shape == due.shape
            np.testing.assert_allclose(result, due, atol=1e-8)
        assert_close(getattr(M, f"_{side}matvec")(np.eye(len(matrix.T), 1)), matrix[:, :1], 1e-8)
