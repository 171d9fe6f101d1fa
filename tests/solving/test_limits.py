"""`time_limit` and `maxiter` cover the whole call: set-ups, checks and the diagnosis too."""

import time
import warnings

import numpy as np
import pytest
from scipy.sparse.linalg import LinearOperator

import absiter
from absiter import Status

from hard_systems import hard_system, inclusion
from problems import Counted, P


@pytest.fixture
def timed(monkeypatch):
    """Return a maker of operators whose products each take one second on the only clock."""
    counted = []
    monkeypatch.setattr(time, "monotonic", lambda: float(sum(A.products for A in counted)))

    def make(A) -> LinearOperator:
        counted.append(Counted(A))
        return counted[-1]

    return make


def test_the_diagnosis_keeps_to_the_time_limit(timed):
    A, b = inclusion(30, 1e8), np.ones(900)
    free = absiter.solve(A, b, method="lsmr")
    assert not free.converged and free.matvecs < 3 * (2 * free.iterations)
    limit = 2 * free.iterations + 50
    result = absiter.solve(operator := timed(A), b, method="lsmr", time_limit=limit)
    assert operator.products <= limit + 30 and not result.converged


@pytest.mark.parametrize("limit", [20, 100, 300])
def test_the_default_call_keeps_to_the_time_limit(timed, limit):
    A, b, *_ = hard_system("random_contrast", 2500, 0)
    absiter.solve(operator := timed(A), b, time_limit=limit)
    assert operator.products <= limit + 40


def test_a_named_set_up_keeps_to_the_time_limit():
    result = absiter.solve(P(120), np.ones(14400), method="cg", M="amg", time_limit=0)
    assert result.status is Status.TIME_LIMIT and result.attempts[-1].preconditioner is None


@pytest.mark.parametrize("maxiter", [10, 30, 100])
def test_checks_count_towards_maxiter(maxiter):
    A, b, *_ = hard_system("shifted_neumann", 400, 1)
    operator = Counted(A)
    with warnings.catch_warnings(action="ignore"):
        result = absiter.solve(operator, b, M="none", maxiter=maxiter, fallback=False)
    assert result.iterations <= maxiter and operator.products <= maxiter + 30


def test_the_same_call_takes_the_same_plans():
    A, b, *_ = hard_system("random_contrast", 6000, 0)
    runs = [absiter.solve(A, b, time_limit=limit) for limit in (600, 600, None)]
    plans = [[(each.label, each.iterations) for each in run.attempts] for run in runs]
    assert plans[0] == plans[1] == plans[2]
