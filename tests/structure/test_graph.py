"""Graph searches take a matrix with indices of either width."""

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import spsolve

import absiter
from absiter._structure.graph import graph_of

from problems import P, assert_close


def widened(A):
    A = sp.csr_array(A).sorted_indices()
    A.indices, A.indptr = A.indices.astype(np.int64), A.indptr.astype(np.int64)
    return A


@pytest.mark.parametrize("dtype", [float, np.float32, complex])
def test_the_graph_has_the_types_that_every_scipy_takes(dtype):
    graph = graph_of(widened(P(4).astype(dtype)))
    assert (graph.dtype, graph.indices.dtype, graph.indptr.dtype) == (float, np.int32, np.int32)
    assert np.array_equal(graph.toarray() != 0, P(4).toarray() != 0)


def test_multigrid_finds_the_signs_of_unknowns_with_wide_indices():
    signs = sp.diags_array(np.random.default_rng(0).choice([-1.0, 1.0], 6400))
    A, b = widened(signs @ P(80) @ signs), np.ones(6400)
    result = absiter.solve(A, b, method="cg", M=absiter.precond.amg(A), rtol=1e-10)
    assert result.iterations < 25
    assert_close(result.x, spsolve(A, b), 1e-8)
