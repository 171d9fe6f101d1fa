"""Runs the scripts *_ranks.py, the docstrings and the example under mpiexec."""

import os
import re
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from package.snippets import agree

HERE = Path(__file__).parent
MPIEXEC = shutil.which("mpiexec", path=str(Path(sys.executable).parent)) or shutil.which("mpiexec")

pytestmark = pytest.mark.skipif(
    sys.platform == "win32", reason="the mpich wheel is not for Windows"
)


def mpiexec(ranks, *arguments, status=0, runner=("-m", "mpi4py")):
    command = [MPIEXEC, "-n", str(ranks), sys.executable, *runner, *map(str, arguments)]
    path = os.pathsep.join(map(str, HERE.parents[:2]))
    env = os.environ | {"PYTHONPATH": path, "OPENBLAS_NUM_THREADS": "1"}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "stdin": subprocess.DEVNULL}
    with subprocess.Popen(command, env=env, text=True, start_new_session=True, **pipes) as process:
        try:
            output, _ = process.communicate(timeout=240)
        except subprocess.TimeoutExpired:
            os.killpg(process.pid, signal.SIGTERM)
            pytest.fail(f"the ranks hung:\n{process.communicate()[0]}")
    assert process.returncode == status, output
    return output


@pytest.mark.parametrize("ranks", [1, 2, 3, 4])
def test_on_ranks(ranks):
    assert mpiexec(ranks, HERE / "on_ranks.py").count("all checks held") == ranks


@pytest.mark.parametrize(
    ("ranks", "checks"),
    [
        (1, "check"),
        (2, "check"),
        (3, "scaled fails warning"),
        (4, "diffusion waves history warning"),
    ],
)
def test_the_default_call(ranks, checks):
    output = mpiexec(ranks, HERE / "automatic_ranks.py", *checks.split())
    assert output.count("all checks held") == ranks


@pytest.mark.parametrize(
    ("check", "ranks"),
    [
        ("communicators", 2),
        ("classes", 2),
        ("memory", 2),
        ("plans", 2),
        ("anywhere", 2),
        ("anywhere", 3),
    ],
)
def test_failures(check, ranks):
    assert mpiexec(ranks, HERE / "failing_ranks.py", check).count("the check held") == ranks


def test_exit_on_one_rank_ends_all_with_its_status():
    program = (
        "import sys, absiter, absiter.mpi\n"
        "A = absiter.mpi.scatter(absiter.gallery.poisson(8))\n"
        "absiter.solve(A, [1.0] * 4, callback=lambda x: A.rows.start and sys.exit(7))\n"
        "print('went on')"
    )
    # Without mpi4py's runner, which would abort the other rank.
    assert "went on" not in mpiexec(2, "-c", program, status=7, runner=())


def test_the_user_may_start_and_end_mpi():
    program = (
        "import mpi4py, pytest\n"
        "mpi4py.rc.initialize = False\n"
        "import absiter, absiter.mpi\n"
        "from mpi4py import MPI\n"
        "assert not MPI.Is_initialized()\n"
        "with pytest.raises(RuntimeError, match='not been initialized'):\n"
        "    absiter.mpi.scatter([[1.0]])\n"
        "MPI.Init()\n"
        "A = absiter.mpi.scatter([[2.0, 0], [0, 2]])\n"
        "assert abs(absiter.solve(A, [4.0]).x[0] - 2) < 1e-12\n"
        "MPI.Finalize()\n"
        "with pytest.raises(RuntimeError, match='finalized'):\n"
        "    A @ [1.0]\n"
        "print('ran')"
    )
    assert mpiexec(2, "-c", program, runner=()).count("ran") == 2


def test_docstrings():
    program = (
        "import doctest, absiter.mpi as m\n"
        "runs = [doctest.testmod(each) for each in (m._distributed, m._schwarz)]\n"
        "print([run.failed for run in runs], all(run.attempted for run in runs))"
    )
    assert "[0, 0] True" in mpiexec(1, "-c", program)


def test_example():
    assert "converged" in mpiexec(2, HERE.parents[1] / "examples" / "mpi_poisson.py", "--side", 30)


def manual_agrees(language):
    """Run the manual's snippet in this language on two ranks, and compare what it prints."""
    page = (HERE.parents[1] / "docs" / "mpi.md").read_text(encoding="utf-8")
    ((code, shown),) = re.findall(rf"```{language}\n(.*?)```\n\n```text\n(.*?)```", page, re.DOTALL)
    assert agree(shown, printed := mpiexec(2, "-c", code)), printed


def test_the_manuals_snippet():
    manual_agrees("python")
