"""A preconditioner joins the default call by one class, and one line in `RECIPES`."""

import numpy as np
import pytest
import scipy.fft
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator

import absiter
from absiter._auto import recipes
from absiter._auto.calibration import Profile
from absiter._auto.plan import Recipe
from absiter._methods.krylov.cg import CG

from problems import P, assert_close, normal

K = 60
A, x = P(K) @ P(K), normal(0, K * K)


class Sines(Recipe):
    """The inverse of the squared Laplacian on a square grid, by fast transforms."""

    label, profile = "sines", Profile(setup=1e-9, passes=1, steps=2)

    def plans(self, known):
        if known.A.hermitian and known.A.size == K * K:
            yield self.plan(known, CG)

    def build(self, known):
        line = 2 - 2 * np.cos(np.pi * np.arange(1, K + 1) / (K + 1))
        values = np.add.outer(line, line) ** 2

        def apply(r):
            return scipy.fft.idstn(scipy.fft.dstn(r.reshape(K, K), 1) / values, 1).ravel()

        return LinearOperator(A.shape, apply, apply, dtype=float)


class Broken(Sines):
    def build(self, known):
        raise np.linalg.LinAlgError("no sines today")


class Useless(Sines):
    def build(self, known):
        return sp.diags_array(10 ** normal(1, K * K))


def register(recipe, monkeypatch):
    monkeypatch.setattr(recipes, "RECIPES", [*recipes.RECIPES, recipe])


def test_the_default_call_picks_it_where_it_applies(monkeypatch, compile_state):
    register(Sines(), monkeypatch)
    solver = absiter.Solver(A)
    for result in absiter.solve(A, A @ x), solver.solve(A @ x), solver.solve(A @ x, trans="T"):
        assert result.attempts[-1].preconditioner == "sines" and result.attempts[-1].iterations <= 2
        assert_close(result.x, x, 1e-7)
    other = absiter.solve(A[1:, 1:], x[1:])
    assert other.converged and "sines" not in str(other)


@pytest.mark.parametrize("recipe", [Broken(), Useless()])
def test_one_that_breaks_its_promise_costs_little(recipe, monkeypatch):
    register(recipe, monkeypatch)
    result = absiter.solve(A, A @ x)
    assert result.attempts[1].preconditioner == "sines" and result.attempts[1].iterations < 300
    assert result.converged
    assert_close(result.x, x, 1e-7)
