"""Wrong input is refused with the name of the argument."""

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator

import absiter

from problems import W


def with_entry(value):
    A = W()
    A[3, 4] = value
    return A


def damaged():
    A = W()
    A.indices[7] = 50
    return A


@pytest.mark.parametrize(
    ("arguments", "error", "words"),
    [
        ({"A": with_entry(np.nan)}, ValueError, r"A\[3, 4\] is nan"),
        ({"A": with_entry(np.inf).toarray()}, ValueError, r"A\[3, 4\] is inf"),
        ({"A": damaged()}, ValueError, "A is damaged"),
        ({"A": np.ones(50)}, ValueError, "2-D A"),
        ({"A": [[1, 2], [3]]}, ValueError, "A is not a rectangular"),
        ({"A": "matrix"}, TypeError, "A must hold numbers"),
        ({"A": None}, TypeError, "A must be an array"),
        ({"A": lambda x: x}, TypeError, "LinearOperator"),
        ({"A": W()[:, :40], "method": "gmres"}, ValueError, "square A"),
        ({"A": LinearOperator((50, 50), lambda x: 1j * x, dtype=float)}, TypeError, "A returned"),
        ({"b": np.ones(49)}, ValueError, "b has shape"),
        ({"b": np.ones((50, 1, 1))}, ValueError, "b has shape"),
        ({"b": np.ma.masked_less(np.arange(50), 2)}, ValueError, "b has masked"),
        ({"x0": np.ones(49)}, ValueError, "x0 has shape"),
        ({"x0": np.full(50, np.inf)}, ValueError, "x0 must be finite"),
        ({"b": np.ones((50, 3)), "x0": np.ones((50, 2))}, ValueError, "x0 has 2 columns"),
        ({"M": np.eye(49)}, ValueError, "M has shape"),
        ({"M": lambda r: r[1:]}, ValueError, "M returned shape"),
        ({"M": "nothing"}, ValueError, "M='nothing'"),
        ({"rtol": -1}, ValueError, "rtol"),
        ({"atol": np.nan}, ValueError, "atol"),
        ({"maxiter": -1}, ValueError, "maxiter"),
        ({"maxiter": 2.5}, TypeError, "maxiter"),
        ({"m": 0}, ValueError, "m must be at least 1"),
        ({"method": "gmers"}, ValueError, "Did you mean 'gmres'"),
        ({"method": "gmres", "restart": 5}, TypeError, "Did you mean 'm'"),
        ({"method": "cg", "keep": "first"}, ValueError, "keep='first'"),
        ({"method": "absm", "m": 2}, TypeError, "scaling"),
        ({"callback": 3}, TypeError, "callback"),
    ],
)
def test_wrong_input(arguments, error, words):
    with pytest.raises(error, match=words):
        absiter.solve(**{"A": W(), "b": np.ones(50), **arguments})


@pytest.mark.parametrize("method", ["gmres", "orthomin", "cg", "craig", "kaczmarz"])
def test_a_window_beyond_memory_is_refused(method):
    n = 2_000_000
    with pytest.raises(ValueError, match="smaller m"):
        absiter.solve(sp.eye_array(n), np.ones(n), method=method, m=n)
