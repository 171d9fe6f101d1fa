import atexit
import collections
import gc
import os
import shutil
import subprocess
import sys
import tempfile
import textwrap
from pathlib import Path

# Before NumPy loads: the idle threads of one worker's BLAS would spin on the other worker's core.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from hypothesis import settings

import absiter
from absiter._auto.setups import Builder
from absiter._backend import jit_policy, tally
from absiter._factors import analysis

os.environ["MPLBACKEND"] = "Agg"
os.environ["ABSITER_COMPILE"] = "always"  # or a test's backend would depend on the tests before it
# A child that imported an installed copy of the package would compile the kernels again.
os.environ["PYTHONPATH"] = os.pathsep.join(
    filter(None, [str(Path(absiter.__file__).parents[1]), os.environ.get("PYTHONPATH")])
)
if sys.dont_write_bytecode:  # each child would spend half of its time on compiling modules
    bytecode = tempfile.mkdtemp()
    atexit.register(shutil.rmtree, bytecode, ignore_errors=True)
    os.environ.update(PYTHONDONTWRITEBYTECODE="", PYTHONPYCACHEPREFIX=bytecode)

_INTERPRETER_BUDGET = jit_policy._interpreter_budget

settings.register_profile("quick", max_examples=25, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")


def pytest_collection_modifyitems(items):
    """Let one process compile the preconditioners' kernels, before every MPI rank would."""
    items.sort(key=lambda item: item.path.parent.name != "precond")


def pytest_collection_finish():
    gc.freeze()  # or each full collection would walk through all the tests and their parameters


@pytest.fixture(params=["numpy", "compiled"])
def each_backend(request, monkeypatch):
    """Run a test on both backends, whatever the size of its problem."""
    length = 0 if request.param == "compiled" else 10**9
    monkeypatch.setattr(jit_policy, "_BACKEND_LENGTH", length)


@pytest.fixture
def new_process(monkeypatch):
    """Let the compile policy decide as in a user's new process, whose cache is full or empty."""

    def begin(cached):
        monkeypatch.delenv("ABSITER_COMPILE", raising=False)
        monkeypatch.setattr(jit_policy, "kernels", {})
        monkeypatch.setattr(jit_policy, "is_cached", lambda name: cached)
        monkeypatch.setattr(jit_policy, "_lost", collections.defaultdict(float))
        monkeypatch.setattr(jit_policy, "_taken", set())
        monkeypatch.setattr(jit_policy, "_interpreter_budget", _INTERPRETER_BUDGET)
        monkeypatch.setattr(tally, "earlier", lambda account: 100.0 * cached)
        monkeypatch.setattr(tally, "add", lambda account, units: None)

    return begin


@pytest.fixture(params=["always", "empty cache", "full cache"])
def compile_state(request, new_process):
    """Run a test that asserts a plan in each state that the choice of plans can depend on."""
    if request.param != "always":
        new_process(cached=request.param == "full cache")
    return request.param


@pytest.fixture
def set_ups(monkeypatch):
    """The labels of the costly preconditioners that the strategy has built or refreshed."""
    labels, build, refresh = [], Builder.build, Builder.refresh

    def building(self, plan, known):
        labels.extend([plan.recipe.label] if plan.setup else [])
        return build(self, plan, known)

    def refreshing(self, built, known):
        labels.append(f"refreshed {built.label}")
        return refresh(self, built, known)

    monkeypatch.setattr(Builder, "build", building)
    monkeypatch.setattr(Builder, "refresh", refreshing)
    return labels


@pytest.fixture
def analyses(monkeypatch):
    """The shapes of the matrices that have been analysed for their factors."""
    shapes, analyse = [], analysis.analyse
    monkeypatch.setattr(
        analysis, "analyse", lambda A, *a, **k: shapes.append(A.shape) or analyse(A, *a, **k)
    )
    return shapes


@pytest.fixture
def run_python(tmp_path):
    """Run a program in a new interpreter, and return what it printed."""

    def run(program, env=None):
        script = tmp_path / "program.py"
        script.write_text(textwrap.dedent(program))
        done = subprocess.run(
            [sys.executable, script], capture_output=True, text=True, timeout=300, env=env
        )
        assert done.returncode == 0, done.stderr
        return done.stdout.strip()

    return run
