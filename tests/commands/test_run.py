"""`python -m absiter run` against the plain interpreter."""

import py_compile
import re
import subprocess
import sys
import textwrap
import tracemalloc

import pytest

from absiter._commands.report import Report

RUN = ["-m", "absiter", "run"]
SURROUNDINGS = """
    import atexit, pickle, sys
    class Kept: pass
    atexit.register(lambda: print(len(pickle.dumps(Kept()))))
    print(sys.argv, sys.path, __name__, __file__, __package__, __spec__ and __spec__.name)
    print(sorted(globals()), type(__builtins__), type(__loader__).__name__, __doc__)
    print(vars(sys.modules["__main__"]) is globals(), "numpy" in sys.modules)
"""


@pytest.fixture
def python(tmp_path):
    def run(program, *words):
        (tmp_path / "folder").mkdir(exist_ok=True)
        for name in ["program.py", "__main__.py"]:
            (tmp_path / "folder" / name).write_text(textwrap.dedent(program))
        done = subprocess.run(
            [sys.executable, *words], cwd=tmp_path, capture_output=True, text=True, timeout=300
        )
        return done.returncode, done.stdout, done.stderr

    return run


@pytest.mark.parametrize(
    "target", ["folder/program.py", "folder", "-m folder.program", "-m folder", "compiled.pyc"]
)
def test_a_program_finds_the_same_surroundings(python, target, tmp_path):
    (source := tmp_path / "source.py").write_text(textwrap.dedent(SURROUNDINGS))
    py_compile.compile(source, tmp_path / "compiled.pyc")
    words = [*target.split(), "--", "--report", "-m", "a b", "-h"]
    expected = python(SURROUNDINGS, *words)
    assert expected[0] == 0
    assert python(SURROUNDINGS, *RUN, *words) == expected


@pytest.mark.parametrize("target", ["folder/program.py", "-m folder.program"])
@pytest.mark.parametrize(
    "program",
    [
        "raise SystemExit(3)",
        "raise SystemExit('why')",
        "def f(): 1 / 0\ntry: f()\nexcept Exception as error: raise KeyError(1) from error",
        "raise KeyboardInterrupt",
        "x = (",
        "import sys\nsys.excepthook = lambda *error: print(error[2].tb_lineno)\n1 / 0",
    ],
)
def test_a_program_ends_in_the_same_way(python, program, target):
    expected = python(program, *target.split())
    assert expected[0] != 0
    assert python(program, *RUN, *target.split()) == expected


@pytest.mark.parametrize(
    ("words", "message"),
    [(["absent.py"], "no file"), (["-m", "absent"], "No module"), ([], "required")],
)
def test_a_missing_program_is_named(python, words, message):
    status, _, errors = python("", *RUN, *words)
    assert status != 0 and message in errors and "Traceback" not in errors


@pytest.mark.parametrize(
    "first", ["", "import scipy.optimize", "import absiter.linalg", "from absiter import solve"]
)
def test_the_patch_acts_whatever_is_imported_first(python, first):
    program = f"""
        {first}
        from scipy.sparse.linalg import cg
        import numpy as np
        print(cg(np.eye(2), np.ones(2)).status.value)
    """
    assert python(program, *RUN, "folder/program.py") == (0, "converged\n", "")


def test_the_report_follows_the_traceback_and_names_the_failures(python):
    program = """
        import warnings
        import numpy as np, scipy.sparse as sp, scipy.sparse.linalg as spla
        warnings.simplefilter("ignore")
        A = sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(50, 50), format="csc")
        b = np.ones(50)
        spla.cg(A, b), spla.cg(A=A, b=b), spla.cg(A, b, maxiter=2), spla.lsqr(A[:, :7], b)
        spla.spsolve(A, b), spla.spsolve(sp.csc_array(np.ones((2, 2))), b[:2])
        solve = spla.factorized(A)
        assert np.allclose(A @ solve(b), b)
        spla.eigsh(A, 2, sigma=0)
        assert isinstance(lu := spla.spilu(A), spla.SuperLU) and lu.L.shape == (50, 50)
        lu.solve(b), spla.spsolve_triangular(sp.tril(A, format="csr"), b)
        spla.gmres(A, b[:3])
    """
    status, output, errors = python(program, *RUN, "--report", "folder/program.py")
    assert (status, output) == (1, "")
    traceback, table = errors.split("absiter: ")
    assert "ValueError" in traceback and ", 3 failed" in table
    for row in [
        r"cg +50 x 50 +cg\S* +3 +1 ",
        r"lsqr +50 x 7 +lsqr +1 +0 ",
        r"spsolve +50 x 50 +left to SciPy +1 +0 ",
        r"factorized solve +50 x 50 +left to SciPy +1 +0 ",
        r"splu solve +50 x 50 +left to SciPy ",
        r"spilu +50 x 50 +left to SciPy +1 +0 ",
        r"spilu solve +50 x 50 +left to SciPy +1 +0 ",
        r"spsolve_triangular +50 x 50 +left to SciPy +1 +0 ",
        r"failed: cg, 50 x 50: ",
        r"failed: spsolve, 2 x 2: .*singular",
        r"failed: gmres, 50 x 50: ValueError",
    ]:
        assert re.search(f"^{row}", table, re.MULTILINE), (row, table)


def test_the_report_names_the_plans_of_large_systems(python):
    pytest.importorskip("rslab")
    program = """
        import numpy as np, scipy.sparse.linalg as spla
        from absiter.gallery import poisson
        spla.spsolve(poisson((21, 21, 21)), np.ones(9261))
        lu = spla.splu(poisson((20, 21, 22)).tocsc())
        assert isinstance(lu, spla.SuperLU)
        lu.solve(np.ones(9240), "T")
    """
    status, _, errors = python(program, *RUN, "--report", "folder/program.py")
    assert status == 0 and "left to SciPy" not in errors, errors
    for row in (
        r"spsolve +9261 x 9261 +\w",
        "splu +9240 x 9240 +set-up",
        r"splu solve +9240 x 9240 +\w",
    ):
        assert re.search(row, errors), errors


def test_a_report_of_no_solves_says_so(python):
    status, _, errors = python("raise SystemExit(4)", *RUN, "--report", "folder/program.py")
    assert status == 4 and "called none" in errors


def test_the_report_counts_every_call_in_bounded_memory():
    report = Report()
    tracemalloc.start()
    try:
        for n in range(20_000):
            report.add("cg", f"{n} x {n}", "cg", 0.001, f"failure {n}")
        held = tracemalloc.get_traced_memory()[0]
    finally:
        tracemalloc.stop()
    assert held < 200_000
    assert "20000 calls in 20.000 s, 20000 failed" in str(report)
