"""The policy alone decides what is compiled."""

import numpy as np

from absiter._backend import jit_policy
from absiter._backend.deferred import DeferredKernel


def double(x):
    return 2 * x


def test_a_kernel_is_interpreted_until_the_budget_is_spent(monkeypatch):
    monkeypatch.setattr(jit_policy, "_interpreter_budget", 10)
    kernel = DeferredKernel(double)
    assert kernel(6, 1.5) == 3 and kernel.compiled is None
    assert kernel(6, 1.5) == 3 and kernel.compiled is not None


def test_complex_arithmetic_is_always_compiled(monkeypatch):
    monkeypatch.setattr(jit_policy, "_interpreter_budget", 10)
    assert jit_policy.use_compiled_kernel(1, (1.0, (np.ones(2, complex),)))
    assert not jit_policy.use_compiled_kernel(1, (1.0, (np.ones(2),)))


def test_nothing_loads_numba_when_the_policy_declines(run_python):
    program = """
        import sys
        from absiter._backend import jit_policy
        jit_policy._BACKEND_LENGTH = jit_policy._interpreter_budget = 10**9
        jit_policy._LOOP_SIZES = ()
        import numpy as np, absiter
        for side in (50, 110):
            A = absiter.gallery.poisson((side, side))
            x = absiter.solve(A, A @ np.ones(side**2), method="cg", rtol=1e-10).x
            assert abs(x - 1).max() < 1e-6
        absiter.gauss_seidel(A, x, maxiter=10)
        print("numba" in sys.modules)
    """
    assert run_python(program) == "False"
