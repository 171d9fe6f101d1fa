"""A method is told what it needs by its constructor and its context, and by nothing else."""

import sys

import numpy as np
import pytest
import scipy.sparse

import absiter
from absiter._methods.base import Context, Method, Traits
from absiter._methods.registry import METHODS

N = 40
A = scipy.sparse.diags_array([-1.0, 4.0, -1.0], offsets=[-1, 0, 1], shape=(N, N)).tocsr()
TALL = scipy.sparse.vstack([A, scipy.sparse.eye_array(N)]).tocsr()
b = np.random.default_rng(0).standard_normal(N)
ABSM = {"m": 3, "scaling": "residual", "direction": "residual"}

CALLS = {
    **{
        name: lambda name=name: absiter.solve(A, b, method=name, **(ABSM if name == "absm" else {}))
        for name in METHODS
    },
    **{
        f"linalg.{name}": lambda name=name: getattr(absiter.linalg, name)(A, b)
        for name in ("bicg", "bicgstab", "cg", "cgs", "gcrotmk", "gmres", "lsmr", "minres", "qmr")
    },
    "lsqr with variances": lambda: absiter.linalg.lsqr(A, b, calc_var=True),
    "lgmres without images": lambda: absiter.linalg.lgmres(A, b, store_outer_Av=False),
    "damped": lambda: absiter.solve(A, b, method="kaczmarz", damp=0.1),
    "a rule for keep": lambda: absiter.solve(
        A, b, method="cg", keep=lambda window: [len(window) - 1]
    ),
    "auto": lambda: absiter.solve(A, b),
    "auto, tall": lambda: absiter.solve(TALL, np.append(b, b)),
    "auto, several sides": lambda: absiter.solve(A, np.column_stack([b, b**2, b**3])),
}


@pytest.mark.parametrize("call", CALLS)
def test_only_a_method_assigns_its_attributes(call, monkeypatch):
    own, foreign = [], []

    def record(method, name, value):
        frame = sys._getframe(1)
        inside = frame.f_locals.get("self") is method
        (own if inside else foreign).append(f"{frame.f_code.co_name} sets {name}")
        object.__setattr__(method, name, value)

    monkeypatch.setattr(Method, "__setattr__", record)
    CALLS[call]()
    assert own
    assert not foreign


def test_context_and_traits_are_read_only(monkeypatch):
    runs, kind = [], METHODS["cg"]
    steps = kind.steps

    def recorded(method, x, r, context):
        runs.append((method, context))
        return steps(method, x, r, context)

    monkeypatch.setattr(kind, "steps", recorded)
    absiter.solve(A, b, method="cg", maxiter=7)
    absiter.solve(A, b, method="cg", maxiter=7, callback=lambda x: None)
    (method, context), (_, observed) = runs
    assert (context.batch, observed.batch) == (7, 1)
    assert 0 < context.floor < context.equation.norm < context.ceiling
    for owner, names in (context, Context._fields), (method.traits, Traits._fields):
        for name in names:
            with pytest.raises(AttributeError):
                setattr(owner, name, None)
    with pytest.raises(AttributeError):
        method.traits = Traits()
