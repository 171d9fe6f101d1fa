import os
import subprocess
import sys
import textwrap

import pytest
from hypothesis import settings

from absiter._backend import jit_policy

os.environ["MPLBACKEND"] = "Agg"
os.environ["ABSITER_COMPILE"] = "always"  # or a test's backend would depend on the tests before it

settings.register_profile("quick", max_examples=25, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")


@pytest.fixture(params=["numpy", "compiled"])
def each_backend(request, monkeypatch):
    """Run a test on both backends, whatever the size of its problem."""
    length = 0 if request.param == "compiled" else 10**9
    monkeypatch.setattr(jit_policy, "_BACKEND_LENGTH", length)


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
