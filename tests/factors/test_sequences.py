"""New values on an analysed pattern, and the solves of the factors."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.sparse as sp

from absiter._factors import analyse, probes, rslab_adapter

from problems import P, assert_close, normal


def with_values(A, data):
    B = A.copy()
    B.data = data
    return B


def shifted(A, shift):
    return sp.csr_array(A + shift * sp.eye_array(A.shape[0]))


def skewed(A, amount=0.2):
    return sp.csr_array(A + amount * sp.triu(A, 1))


def renumbered(A):
    order = np.random.default_rng(0).permutation(A.shape[0])
    return A[order][:, order].sorted_indices()


@pytest.mark.parametrize("trans", ["N", "T", "H"])
@pytest.mark.parametrize(
    "A", [P(9), -renumbered(P(9)), skewed(P(9)), renumbered(skewed(P(9), 1j)), skewed(P(16), 1j)]
)
def test_solves_take_any_block(any_library, monkeypatch, A, trans):
    monkeypatch.setattr(rslab_adapter, "_SHARED_FROM", 0)
    factors, dense = analyse(A).factor(A), A.toarray()
    dense = {"N": dense, "T": dense.T, "H": dense.conj().T}[trans]
    whole = normal(0, (len(dense), 70)) + 1j * normal(1, (len(dense), 70))
    whole = whole if A.dtype.kind == "c" else whole.real.copy()
    blocks = [whole[:, :k] for k in (0, 1, 2, 3, 9, 70)]
    for B in [*blocks, np.asfortranarray(whole), whole[:, 0], whole[:, 0].copy()]:
        before = B.copy()
        X = factors.solve(B, trans)
        assert X.shape == B.shape and not np.shares_memory(X, B) and np.array_equal(B, before)
        assert np.allclose(dense @ X, B, rtol=0, atol=1e-11)


@pytest.mark.parametrize(
    ("A", "name"),
    [
        (P(30), "ldl (LAPACK)"),
        (-renumbered(P(30)), "ldl (LAPACK)"),
        (shifted(P(9), -1.01), "lu (LAPACK)"),
        (renumbered(skewed(P(9))), "lu (LAPACK)"),
    ],
)
def test_a_narrow_band_goes_to_lapack(A, name):
    assert analyse(A).factor(A).name == name


@pytest.mark.parametrize("start", [0, 0.2])
@pytest.mark.parametrize("k", [9, 20, 52])
def test_values_may_turn_into_anything(any_library, k, start):
    A, x = P(k), normal(0, k * k)
    units = sp.diags_array(10 ** normal(1, k * k))
    turns = [
        *[skewed(A, start)] * 3,
        shifted(A, -1.01),
        skewed(A, 1e-7),
        skewed(A),
        with_values(A, np.where(A.data > 0, 1e-9, A.data) + 0.5 * normal(2, A.nnz) * (A.data < 0)),
        sp.csr_array(units @ A @ units),
        -A,
        1e30 * A,
    ]
    analysis = analyse(turns[0])
    for B in turns:
        b, factors = B @ x, analysis.factor(B)
        y = factors.solve(b)
        for _ in range(0 if factors.residual < 1e-13 else 4):
            y += factors.solve(b - B @ y)
        assert_close(B @ y, b, 1e-11)


@pytest.mark.parametrize("skew", [0, 0.2])
@pytest.mark.parametrize("k", [9, 20, 52])
@pytest.mark.parametrize("fault", ["singular", "zero", "nan"])
def test_a_sequence_survives_a_matrix_with_no_inverse(any_library, k, skew, fault, capfd):
    A, x = skewed(P(k), skew) / 3, normal(0, k * k)
    analysis = analyse(A)
    name = [analysis.factor(A).name for _ in range(3)][-1]
    singular = sp.csr_array(A - sp.diags_array(A.sum(axis=1)))
    B = singular if fault == "singular" else with_values(A, A.data * {"zero": 0}.get(fault, np.nan))
    try:
        with np.errstate(all="ignore"):
            assert analysis.factor(B).perturbed
    except np.linalg.LinAlgError:
        pass
    factors = analysis.factor(A)
    assert (factors.name, factors.perturbed) == (name, False)
    assert_close(factors.solve(A @ x), x, 1e-10)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("A", [P(20), skewed(P(9)), skewed(P(20))])
def test_held_factors_are_never_overwritten(any_library, A):
    analysis, x = analyse(A), normal(0, A.shape[0])

    def work(first):
        held = []
        for k in range(first, first + 9):
            solve = analysis.factor(B := shifted(A, k)).solve
            held += [(B, solve)] * (k % 3 == 0)
        return [solve(B @ x) for B, solve in held]

    with ThreadPoolExecutor(3) as pool:
        for answers in pool.map(work, [0, 10, 20]):
            assert_close(np.array(answers), np.array([x] * 3), 1e-10)


@pytest.mark.parametrize("A", [P(20), P(52), skewed(P(20)), skewed(P(70), -0.2)])
def test_a_sequence_is_scaled_for_its_probe_once(monkeypatch, A):
    made, sizes_of = [], probes.sizes_of
    monkeypatch.setattr(probes, "sizes_of", lambda A: made.append(A) or sizes_of(A))
    analysis = analyse(A)
    for k in range(6):
        analysis.factor(shifted(A, k / 10))
    assert len(made) == 1


def test_a_pattern_that_is_edited_in_place_no_longer_matches():
    A = sp.csr_array([[1.0, 1, 0], [0, 1, 0], [0, 0, 1]])
    analysis, A.indices[1] = analyse(A), 2
    assert not analysis.matches(A)
