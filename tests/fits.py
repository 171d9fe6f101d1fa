"""Regressions in mixed units, and dense answers to compare the fits with."""

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.optimize import lsq_linear

from problems import Counted, normal

each_form = pytest.mark.parametrize("form", [np.array, sp.csr_array, Counted])


def regression(seed, shape, dtype=float, decades=4):
    """Return A, b and the units of the columns, which span twice so many decades."""
    units = np.random.default_rng(seed).permutation(np.logspace(-decades, decades, shape[1]))
    return (
        (normal(seed, shape, dtype) * units).astype(dtype),
        normal(seed + 1, shape[0], dtype),
        units,
    )


def blur(n, width):
    distances = np.arange(n)[:, None] - np.arange(n)
    return np.exp(-0.5 * (distances / width) ** 2) * (abs(distances) <= 4 * width)


def answer(A, b, damp=0.0, weights=1.0, bounds=None):
    """Return x and the norms of the stacked columns, by lstsq or BVLS on unit columns."""
    (rows, n), A = A.shape, A.toarray() if sp.issparse(A) else A
    roots = np.sqrt(weights * np.ones(rows))
    S, c = np.vstack([roots[:, None] * A, np.diag(damp * np.ones(n))]), np.r_[roots * b, [0] * n]
    norms = np.linalg.norm(S, axis=0)
    if bounds is None:
        return np.linalg.lstsq(S / norms, c)[0] / norms, norms
    limits = bounds[0] * norms, bounds[1] * norms
    return lsq_linear(S / norms, c, limits, method="bvls", tol=1e-15).x / norms, norms


def error(x, exact, units=1.0):
    return np.linalg.norm((x - exact) * units) / (np.linalg.norm(exact * units) or 1)


def assert_fits(result, A, b, tolerance=3e-5, **options):
    """Compare x with the answer, in the user's units and in even ones."""
    exact, norms = answer(A, b, **options)
    assert result.converged, result.message
    assert max(error(result.x, exact), error(result.x, exact, norms)) <= tolerance
