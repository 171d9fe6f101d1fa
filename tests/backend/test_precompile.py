"""`precompile` leaves kernels where a later process finds them without importing Numba."""

import os

FIRST_PATH = """
    import itertools
    from absiter._commands import precompile as command
    tasks = command._tasks
    command._tasks = lambda dtype: itertools.islice(tasks(dtype), 1)
    print(command.precompile(["float64"]))
"""
LOOK = """
    import sys
    from absiter._backend import cache_lookup, jit_policy
    print(cache_lookup.is_cached(jit_policy.VECTORS[0]), "numba" in sys.modules)
"""


def test_it_fills_an_empty_cache(run_python, tmp_path):
    env = os.environ | {"ABSITER_COMPILE": "auto", "NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    assert run_python(LOOK, env) == "False False"
    assert run_python(FIRST_PATH, env) == "0"
    assert run_python(LOOK, env) == "True False"
    for path in tmp_path.rglob("*.nbc"):  # as if another version had written them
        path.write_bytes(bytes(32) + path.read_bytes()[32:])
    assert run_python(LOOK, env) == "False False"


def test_it_fails_if_numba_is_switched_off(run_python):
    assert run_python(FIRST_PATH, os.environ | {"NUMBA_DISABLE_JIT": "1"}) == "1"


def test_each_group_is_named_by_a_real_kernel():
    from importlib import import_module

    from absiter._backend import jit_policy as policy

    groups = policy.VECTORS, policy.CLASSICAL_MULTIGRID, policy.AGGREGATION, *policy._LOOPS
    for name, *_ in (*groups, policy.APPROXIMATE_CHOLESKY, policy.TRIANGULAR_SOLVES):
        module, _, function = name.rpartition(".")
        assert callable(getattr(import_module(f"absiter._backend.kernels.{module}"), function))
