"""A well-conditioned system in random units, against LAPACK on the system as it was."""

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st

import absiter

from problems import Counted, general, positive_definite

pytestmark = pytest.mark.filterwarnings("error")

FORMS = [np.array, sp.csr_array, Counted]
seeds, forms = st.integers(0, 10**6), st.sampled_from(FORMS)
dtypes = st.sampled_from([np.float64, np.complex128])


def units(rng, n, decades):
    return 10.0 ** rng.uniform(-decades / 2, decades / 2, n)


def thinned(rng, B):
    return np.where((rng.random(B.shape) < 3 / len(B)) | np.eye(*B.shape, dtype=bool), B, 0)


def check(B, rows, columns, form, rng, noise=0.0, **options):
    c = B @ rng.uniform(1, 2, B.shape[1]) + noise * rng.standard_normal(len(rows))
    y = np.linalg.lstsq(B.toarray() if sp.issparse(B) else B, c)[0]
    A = sp.diags_array(rows) @ B @ sp.diags_array(columns)
    result = absiter.solve(form(A), rows * c, **options)
    assert result.converged, result
    np.testing.assert_allclose(result.x * columns, y, rtol=1e-5)


@given(seeds, st.integers(2, 60), forms, dtypes, st.booleans(), st.booleans())
@pytest.mark.parametrize(("by_rows", "by_columns"), [(40, 40), (40, 0), (0, 40), (12, 12), (5, 5)])
def test_square(by_rows, by_columns, seed, n, form, dtype, sparse, shuffled):
    rng, B = np.random.default_rng(seed), general(seed, (n, n), dtype)
    B = thinned(rng, B) if sparse else B
    B = rng.permutation(B) if shuffled else B
    check(B, units(rng, n, by_rows), units(rng, n, by_columns), form, rng)


@given(seeds, st.integers(2, 60), forms, dtypes)
def test_positive_definite(seed, n, form, dtype):
    rng = np.random.default_rng(seed)
    scales = units(rng, n, 40)
    check(positive_definite(seed, n, dtype), scales, scales, form, rng)


@given(seeds, st.integers(1, 20), forms, dtypes, st.booleans())
def test_least_squares(seed, n, form, dtype, sparse):
    rng, B = np.random.default_rng(seed), general(seed, (3 * n, n), dtype)
    check(thinned(rng, B) if sparse else B, np.ones(3 * n), units(rng, n, 40), form, rng, 0.1)


@given(seeds, st.integers(1, 20), forms, st.sampled_from([0, 40]))
def test_tall_and_consistent(seed, n, form, decades):
    rng, B = np.random.default_rng(seed), general(seed, (2 * n, n))
    check(B, units(rng, 2 * n, 40), units(rng, n, decades), form, rng)


@given(seeds, st.integers(1, 20), forms)
def test_wide_keeps_the_least_norm(seed, n, form):
    rng, B = np.random.default_rng(seed), general(seed, (n, 2 * n))
    rows, c = units(rng, n, 40), B @ rng.uniform(1, 2, 2 * n)
    result = absiter.solve(form(rows[:, None] * B), rows * c)
    assert result.converged
    np.testing.assert_allclose(result.x, np.linalg.lstsq(B, c)[0], atol=1e-5)


@pytest.mark.parametrize("form", [sp.csr_array, Counted])
@pytest.mark.parametrize("shape", [(400,), (25, 25), (9, 9, 9)])
def test_without_factors(form, shape):
    rng, B = np.random.default_rng(0), absiter.gallery.convection_diffusion(shape)
    B = B + sp.diags_array(B.diagonal())
    n = B.shape[0]
    check(B, units(rng, n, 40), units(rng, n, 40), form, rng, M="none", fallback=False)
