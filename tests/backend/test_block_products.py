"""The compiled products of BSR matrices, against dense ones."""

import numpy as np
import pytest
import scipy.sparse as sp

from absiter._backend import block_products


def random_blocks(counts, sizes, rng):
    pattern = rng.random(counts) < 0.1
    pattern[3] = False
    dense = np.kron(pattern, np.ones(sizes))
    return sp.bsr_array(dense * rng.standard_normal(dense.shape), blocksize=sizes)


@pytest.mark.parametrize("sizes", [(1, 1, 1), (6, 3, 5)])
@pytest.mark.parametrize("compiled_from", [0, np.inf])
def test_products(sizes, compiled_from, monkeypatch):
    monkeypatch.setattr(block_products, "_COMPILED_ENTRIES", compiled_from)
    rng = np.random.default_rng(0)
    A, B = random_blocks((150, 40), sizes[:2], rng), random_blocks((40, 30), sizes[1:], rng)
    assert np.allclose(block_products.multiply(A, B).toarray(), A.toarray() @ B.toarray())
    X, base = (rng.standard_normal((length, sizes[2])) for length in A.shape[::-1])
    gains, product = rng.random(A.shape[0]), A.toarray() @ X
    assert np.allclose(block_products.apply(A, X), product)
    expected = base + gains[:, None] * product
    assert np.allclose(block_products.apply(A, X, gains, base, base), expected)
