"""Runs on_ranks.py, the docstrings and the example under mpiexec."""

import os
import re
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

HERE = Path(__file__).parent
MPIEXEC = shutil.which("mpiexec", path=str(Path(sys.executable).parent)) or shutil.which("mpiexec")

pytestmark = pytest.mark.skipif(
    sys.platform == "win32", reason="the mpich wheel is not for Windows"
)


def mpiexec(ranks, *arguments):
    command = [MPIEXEC, "-n", str(ranks), sys.executable, "-m", "mpi4py", *map(str, arguments)]
    env = os.environ | {"PYTHONPATH": str(HERE.parent), "OPENBLAS_NUM_THREADS": "1"}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "stdin": subprocess.DEVNULL}
    with subprocess.Popen(command, env=env, text=True, start_new_session=True, **pipes) as process:
        try:
            output, _ = process.communicate(timeout=240)
        except subprocess.TimeoutExpired:
            os.killpg(process.pid, signal.SIGTERM)
            pytest.fail(f"the ranks hung:\n{process.communicate()[0]}")
    assert process.returncode == 0, output
    return output


@pytest.mark.parametrize("ranks", [1, 2, 3, 4])
def test_on_ranks(ranks):
    assert mpiexec(ranks, HERE / "on_ranks.py").count("all checks held") == ranks


def test_docstrings():
    program = (
        "import doctest, absiter.mpi as m\n"
        "runs = [doctest.testmod(each) for each in (m._distributed, m._schwarz)]\n"
        "print([run.failed for run in runs], all(run.attempted for run in runs))"
    )
    assert "[0, 0] True" in mpiexec(1, "-c", program)


def test_example():
    assert "converged" in mpiexec(2, HERE.parents[1] / "examples" / "mpi_poisson.py", "--side", 30)


def test_the_manuals_snippet():
    page = (HERE.parents[1] / "docs" / "mpi.md").read_text(encoding="utf-8")
    (snippet,) = re.findall(r"```python\n(.*?)```", page, re.DOTALL)
    assert mpiexec(2, "-c", f"{snippet}print('ran')").count("ran") == 2
