"""The policy alone decides what is compiled."""

import os

import numpy as np
import pytest

import absiter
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
    assert jit_policy.use_compiled_kernel("none.none", 1, (1.0, (np.ones(2, complex),)))
    assert not jit_policy.use_compiled_kernel("none.none", 1, (1.0, (np.ones(2),)))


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


def test_an_unknown_mode_is_refused(monkeypatch):
    monkeypatch.setenv("ABSITER_COMPILE", "yes")
    with pytest.raises(ValueError, match="ABSITER_COMPILE must be one of auto, always, never"):
        absiter.cg(absiter.gallery.poisson((110, 110)), np.ones(12100))


def test_never_imports_no_numba(run_python):
    program = """
        import sys
        import numpy as np, absiter
        A = absiter.gallery.poisson((101, 101))
        for options in {"method": "cg", "M": "amg"}, {}:
            x = absiter.solve(A, A @ np.ones(101**2), rtol=1e-10, **options).x
            assert abs(x - 1).max() < 1e-6
        absiter.gauss_seidel(A, np.ones(101**2), maxiter=12)
        print("numba" in sys.modules)
    """
    assert run_python(program, os.environ | {"ABSITER_COMPILE": "never"}) == "False"


def test_short_solves_with_an_empty_cache_stay_on_numpy(run_python, tmp_path):
    program = """
        import sys
        import numpy as np, absiter
        for side, method in (50, "cg"), (50, "gmres"), (150, "cg"), (105, "auto"):
            A = absiter.gallery.poisson((side, side))
            x = absiter.solve(A, A @ np.ones(side**2), method=method, rtol=1e-10).x
            assert abs(x - 1).max() < 1e-6
        print("numba" in sys.modules)
    """
    env = os.environ | {"ABSITER_COMPILE": "auto", "NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    assert run_python(program, env) == "False"


@pytest.mark.parametrize("side", [70, 150])
def test_a_series_of_solves_loads_cached_kernels(run_python, side):
    # A child may import an installed copy of the package, which has a cache of its own.
    run_python(f"import absiter as a; a.cg(a.gallery.poisson(({side}, {side})), [1.0] * {side**2})")
    program = f"""
        import sys
        import numpy as np, absiter
        from absiter._backend import jit_policy
        jit_policy._LOADING = 0.1
        A, solves = absiter.gallery.poisson(({side}, {side})), 0
        while "numba" not in sys.modules:
            assert abs(absiter.cg(A, A @ np.ones({side**2}), rtol=1e-10)[0] - 1).max() < 1e-6
            solves += 1
        print(solves)
    """
    assert 1 < int(run_python(program, os.environ | {"ABSITER_COMPILE": "auto"})) < 120


@pytest.mark.parametrize("automatic", [False, True])
def test_a_solve_compiles_at_once_only_if_it_repays_that(new_process, automatic):
    def defers(n, cached):
        new_process(cached)
        return jit_policy.defer_backend(np.dtype(float), (n, n), 7 * n, automatic)

    assert defers(20_000, cached=False) and defers(20_000, cached=True)
    assert defers(2 * 10**6, cached=False) and not defers(2 * 10**6, cached=True)
    assert not defers(10**8, cached=False)


def test_a_series_of_factorisations_ends_in_compiling_their_rivals(new_process):
    new_process(cached=False)
    group, size = jit_policy.CLASSICAL_MULTIGRID, ((20_000, 20_000), 100_000)
    assert jit_policy.waiting_time(group, *size) > 0 and not jit_policy.use_kernels(group, 0.01)
    jit_policy.count_factoring(100.0)
    assert jit_policy.waiting_time(group, *size) == 0 and jit_policy.use_kernels(group, 0.01)


def test_losses_add_up_across_processes(run_python, tmp_path):
    program = """
        from absiter._backend import jit_policy
        group = jit_policy.VECTORS
        print(jit_policy.use_kernels(group, 0.3 * group.compiling))
    """
    env = os.environ | {"ABSITER_COMPILE": "auto", "NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    assert [run_python(program, env) for _ in range(2)] == ["False", "True"]
