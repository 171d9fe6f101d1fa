"""What `splu` returns does all that a SuperLU does, for SciPy's stiff integrators too."""

import copy
import pickle

import numpy as np
import pytest
import scipy.integrate
import scipy.sparse as sp
import scipy.sparse.linalg as theirs
from scipy.integrate import solve_ivp

import absiter
import absiter.linalg as ours
from absiter.linalg._direct_factors import SuperLULike

from .test_spsolve import MATRICES, SIDES, B, C, assert_alike, b, outcome
from problems import DTYPES, P, assert_close, normal


@pytest.mark.parametrize("dtype", DTYPES)
def test_the_factors_are_superlus_and_are_made_only_when_read(way, superlu_calls, dtype):
    A = (MATRICES["complex"] if np.dtype(dtype).kind == "c" else C).astype(dtype)
    lu, expected = ours.splu(mine := A.copy(), "MMD_ATA"), theirs.splu(A, "MMD_ATA")
    mine.data[:] = 0
    assert isinstance(lu, theirs.SuperLU) and lu.shape == expected.shape
    for trans in "NTH":
        assert_alike(*(outcome(each.solve, B.astype(dtype), trans) for each in (lu, expected)))
    assert not superlu_calls
    for name in dir(expected):
        if name in ("L", "U"):
            assert_alike((getattr(lu, name), []), (getattr(expected, name), []))
        elif not name.startswith("_") and name != "solve":
            np.testing.assert_array_equal(getattr(lu, name), getattr(expected, name))
    assert len(superlu_calls) == 1


def test_arguments_that_superlu_converts_or_refuses(way):
    lu, expected = ours.splu(C), theirs.splu(C)
    assert type(lu) is SuperLULike
    sides = b[::-1], np.asfortranarray(B), b.astype(">f8"), np.ma.array(b), b.astype(object), None
    for rhs in *sides, SIDES["complex"], B[:, :1].view(np.matrix):
        assert_alike(outcome(lu.solve, rhs), outcome(expected.solve, rhs))
    for trans in "t", b"T", "", "NN", 1, None:
        assert_alike(outcome(lu.solve, b, trans), outcome(expected.solve, b, trans))
    assert_close(lu.solve(rhs=b, trans="T"), expected.solve(b, "T"))


def test_it_is_no_more_than_a_superlu(way):
    lu, expected = ours.splu(C), theirs.splu(C)
    for function in pickle.dumps, copy.copy, lambda each: each.absent:
        assert type(outcome(function, lu)[0]) is type(outcome(function, expected)[0])


@pytest.mark.parametrize(
    "options",
    [
        {"permc_spec": "NATURAL"},
        {"diag_pivot_thresh": 0.0},
        {"relax": 2},
        {"panel_size": 4},
        {"options": {"SymmetricMode": True}},
    ],
)
def test_its_own_options_go_to_superlu(way, options):
    lu, expected = ours.splu(C, **options), theirs.splu(C, **options)
    assert type(lu) is theirs.SuperLU
    np.testing.assert_array_equal(lu.solve(b), expected.solve(b))


@pytest.mark.parametrize("name", ["equal rows", "empty row", "nan", "wide"])
def test_splu_itself_refuses_what_superlu_refuses(way, name):
    refusal = outcome(theirs.splu, MATRICES[name])
    assert isinstance(refusal[0], Exception)
    for _ in range(6):
        assert_alike(outcome(ours.splu, MATRICES[name]), refusal)


@pytest.mark.parametrize("method", ["BDF", "Radau"])
def test_stiff_integrators_under_the_patch(without_scipy, method):
    A, start = -100 * P(10).tocsc(), 1 + abs(normal(0, 100))

    def integrate():
        return solve_ivp(
            lambda t, u: A @ u - u**3,
            (0, 0.1),
            start,
            method,
            jac=lambda t, u: (A - sp.diags_array(3 * u**2)).tocsc(),
        )

    expected = integrate()
    with absiter.patch_scipy():
        found = integrate()
        assert type(scipy_splu_of(method)(A)) is SuperLULike
    assert (found.nlu, found.nfev) == (expected.nlu, expected.nfev)
    assert_close(found.y, expected.y, 1e-9)


def scipy_splu_of(method):
    return getattr(scipy.integrate, method).__init__.__globals__["splu"]
