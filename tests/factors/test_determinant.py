"""Determinants and inertia, against NumPy's on the dense matrix."""

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st

from absiter._factors import analyse
from absiter._factors.inertia import count_eigenvalues

from problems import P, normal


def random(m, n, seed=0, density=0.03):
    return sp.random_array((m, n), density=density, rng=np.random.default_rng(seed))


def saddle(corner=0.0, repeated=0):
    B = sp.csr_array(random(40, 225) + sp.eye_array(40, 225))
    B = sp.vstack([B, B[:repeated] + B[1 : repeated + 1]])
    return sp.block_array([[P(15), B.T], [B, corner * sp.eye_array(B.shape[0])]])


def neumann(k):
    A = P(k)
    return A - sp.diags_array(A.sum(axis=1))


def twisted(A):
    """A unitary similarity that makes A complex."""
    phases = sp.diags_array(np.exp(1j * normal(1, A.shape[0])))
    return phases @ A @ phases.conj()


def line(n, *values):
    return sp.diags_array(values, offsets=[-1, 0, 1], shape=(n, n), dtype=float)


HERMITIAN = {
    "definite": lambda: P(15),
    "negative": lambda: -P(15),
    "indefinite": lambda: P(15) - 1.01 * sp.eye_array(225),
    "indefinite line": lambda: line(101, -1, 0.7, -1),
    "no diagonal": lambda: line(100, 1, 0, 1),
    "saddle": saddle,
    "quasi-definite": lambda: saddle(-1e-8),
    "tiny corner": lambda: saddle(-1e-30),
    "complex": lambda: twisted(P(15) - 1.01 * sp.eye_array(225)),
    "complex saddle": lambda: twisted(saddle()),
    "one entry": lambda: sp.csr_array([[-2.0]]),
}
SINGULAR = {
    "zero": lambda: sp.csr_array((3, 3)),
    "ones": lambda: sp.csr_array(np.ones((3, 3))),
    "neumann": lambda: neumann(15) / 3,
    "two bodies": lambda: sp.block_diag([neumann(9), -0.7 * neumann(8), [[0.0]]]),
    "resonance": lambda: P(15) - 4 * sp.eye_array(225),
    "dependent constraints": lambda: saddle(repeated=3),
    "complex neumann": lambda: twisted(neumann(15)),
}
GENERAL = {
    "exchanged rows": lambda: sp.csr_array(P(15))[np.random.default_rng(0).permutation(225)],
    "unsymmetric": lambda: random(200, 200) - 0.3 * sp.eye_array(200),
    "complex unsymmetric": lambda: random(200, 200) + 1j * random(200, 200, 1) + sp.eye_array(200),
    "complex symmetric": lambda: P(15) - (1 + 0.1j) * sp.eye_array(225),
    "unsymmetric line": lambda: line(101, 3, -1, -2.9),
    "ill-conditioned triangle": lambda: line(100, 0, -1, 2),
}


def in_units(A, decades):
    units = 10 ** np.random.default_rng(2).uniform(-decades, decades, A.shape[0])
    return sp.csr_array(sp.diags_array(units) @ A @ sp.diags_array(units)), np.log(units).sum()


def counts(A):
    values = np.linalg.eigvalsh(A.toarray())
    return (values > 1e-11).sum(), (values < -1e-11).sum(), (abs(values) <= 1e-11).sum()


@pytest.mark.parametrize("decades", [0, 8])
@pytest.mark.parametrize("name", HERMITIAN | GENERAL)
def test_the_determinant_is_numpy_s(any_library, name, decades):
    plain = (HERMITIAN | GENERAL)[name]()
    (A, change), (sign, logarithm) = in_units(plain, decades), np.linalg.slogdet(plain.toarray())
    analysis, truth = analyse(A), pytest.approx((sign, logarithm + 2 * change), abs=1e-8)
    factors = analysis.factor(A)
    assert analysis.slogdet(A) == truth
    assert analysis.slogdet(A, factors) == truth
    assert factors.slogdet() in (None, truth)
    assert np.iscomplexobj(analysis.slogdet(A)[0]) == np.iscomplexobj(sign)


@pytest.mark.parametrize("decades", [0, 8])
@pytest.mark.parametrize("name", HERMITIAN | SINGULAR)
def test_the_inertia_counts_the_eigenvalues(any_library, name, decades):
    plain = (HERMITIAN | SINGULAR)[name]()
    A = in_units(plain, decades)[0]
    assert analyse(A).inertia(A) == counts(plain)


@pytest.mark.parametrize("decades", [0, 8])
@pytest.mark.parametrize("name", SINGULAR)
def test_a_singular_matrix_has_no_sign(any_library, name, decades):
    A = in_units(SINGULAR[name](), decades)[0]
    analysis = analyse(A)
    assert analysis.slogdet(A) == (0, -np.inf)
    try:
        factors = analysis.factor(A)
    except np.linalg.LinAlgError:
        return
    assert (factors.perturbed, factors.slogdet(), factors.inertia()) == (True, None, None)


@given(n=st.integers(1, 160), seed=st.integers(0, 999), diagonal=st.booleans())
def test_delayed_pivots_count_any_pattern(n, seed, diagonal):
    W = random(n, n, seed, min(1.5 / n, 1))
    W.data = np.ceil(4 * W.data - 2)
    W = W if diagonal else sp.triu(W, 1)
    A = sp.csr_array(W + W.T)
    assert count_eigenvalues(A) == counts(A)


def test_factors_of_a_single_precision_matrix_vouch_in_double(rslab):
    A = P(15)
    double = analyse(single := A.astype(np.float32)).factor(single)
    assert double.inertia() == (225, 0, 0)
    assert double.slogdet() == pytest.approx(np.linalg.slogdet(A.toarray()))


def test_what_has_no_answer_is_refused():
    A = sp.csr_array(line(9, 1, 3, 2))
    with pytest.raises(ValueError, match="Hermitian"):
        analyse(A).inertia(A)
    analysis, A.data[3] = analyse(A), np.nan
    with pytest.raises(ValueError, match="finite"):
        analysis.slogdet(A)
