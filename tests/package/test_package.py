"""What importing and installing promise."""

import os
import re
import shlex
import shutil
import tomllib
from pathlib import Path

import absiter


def test_a_small_solve_imports_nothing_heavy(run_python):
    program = """
        import sys
        import numpy as np, absiter
        A = absiter.gallery.poisson((10, 10))
        assert absiter.solve(A, np.ones(100)).converged
        assert absiter.gauss_seidel(A, np.ones(100)).converged
        print({"numba", "pyamg", "tqdm", "matplotlib", "mpi4py", "flint"} & set(sys.modules))
    """
    assert run_python(program) == "set()"


def test_importing_loads_no_part_and_lists_every_name(run_python):
    program = """
        import sys, absiter
        assert set(dir(absiter)) == {*absiter.__all__, "__version__"}
        assert not hasattr(absiter, "slove")
        print([name for name in sys.modules if name.startswith(("absiter.", "numpy", "scipy"))])
    """
    assert run_python(program, os.environ | {"EAGER_IMPORT": "0"}) == "[]"


def test_mpi_is_imported_only_by_name(run_python):
    program = """
        import sys, types
        from absiter import *
        import absiter
        print("absiter.mpi" in sys.modules)
        sys.modules["absiter.mpi"] = stand_in = types.ModuleType("mpi")
        print(absiter.mpi is stand_in)
    """
    assert run_python(program, os.environ | {"EAGER_IMPORT": "1"}).split() == ["False", "True"]


def test_a_large_solve_needs_no_writable_cache(run_python, tmp_path):
    package = tmp_path / "absiter"
    original = Path(absiter.__file__).parent
    shutil.copytree(original, package, ignore=shutil.ignore_patterns("__pycache__"))
    # Files where folders belong block even a user whom permissions do not stop.
    for folder in [package, *(path for path in package.rglob("*") if path.is_dir())]:
        (folder / "__pycache__").touch()
    blocked = str(package / "__pycache__")
    env = os.environ | {"HOME": blocked, "XDG_CACHE_HOME": blocked, "NUMBA_CACHE_DIR": ""}
    program = """
        import numpy as np, absiter
        result = absiter.cg(absiter.gallery.poisson((110, 110)), np.ones(12100))
        print(result.converged, absiter.__file__)
    """
    assert run_python(program, env) == f"True {package / '__init__.py'}"
    assert not list(tmp_path.rglob("*.nbi"))


def test_numba_can_be_switched_off(run_python):
    program = """
        import numpy as np, absiter
        print(absiter.cg(absiter.gallery.poisson((110, 110)), np.ones(12100)).converged)
    """
    assert run_python(program, os.environ | {"NUMBA_DISABLE_JIT": "1"}) == "True"


def test_every_public_name_imports_by_itself(run_python):
    program = """
        import importlib, sys
        import absiter
        for name in absiter.__all__:
            for module in [each for each in sys.modules if each.startswith("absiter")]:
                del sys.modules[module]
            assert getattr(importlib.import_module("absiter"), name).__doc__, name
        print(len(absiter.__all__))
    """
    assert run_python(program) == str(len(absiter.__all__))


def test_the_line_that_installs_without_rslab(run_python):
    root = Path(__file__).parents[2]
    project = tomllib.loads((root / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    required = [each for each in project["dependencies"] if not each.startswith("rslab")]
    line = re.search("--prefer-binary (.*) &&", (root / "README.md").read_text(encoding="utf-8"))
    assert shlex.split(line[1]) == required
    program = """
        import sys
        sys.modules["rslab"] = sys.modules["pypardiso"] = None
        import numpy as np, absiter
        A, x = absiter.gallery.poisson((40, 40)), np.arange(1600.0)
        print([np.allclose(absiter.solve(A, A @ x, M=M, rtol=1e-12).x, x) for M in (None, "lu")])
    """
    assert run_python(program) == "[True, True]"
