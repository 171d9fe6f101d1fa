"""A few of other libraries' own tests, run unchanged under the patch."""

import re
import subprocess
import sys

import pytest

# The modules, pytest's selection among their tests, and the functions that these have to reach.
SUITES = {
    "scikit-learn": (
        ["sklearn.linear_model.tests.test_base", "sklearn.manifold.tests.test_locally_linear"],
        "test_linear_regression_sparse or test_lle_simple_grid",
        ["lsqr", "splu solve"],
    ),
    "networkx": (
        ["networkx.algorithms.centrality.tests.test_current_flow_betweenness_centrality"],
        "TestFlowBetweennessCentrality and test_solvers",
        ["cg"],
    ),
    "PyAMG": (["pyamg.krylov.tests.test_scipy"], "test_gmres", ["gmres"]),
    "scipy.optimize": (
        ["scipy.optimize.tests.test_nonlin", "scipy.optimize.tests.test_lsq_linear"],
        "TestLinear and krylov or test_sparse_and_LinearOperator",
        ["lgmres", "lsmr"],
    ),
}


@pytest.mark.parametrize("library", SUITES)
def test_a_librarys_own_tests_pass_and_reach_our_solvers(library, tmp_path):
    modules, selection, functions = SUITES[library]
    pytest.importorskip(modules[0].partition(".")[0])
    (tmp_path / "pytest.ini").write_text("[pytest]\n")
    command = [sys.executable, "-m", "absiter", "run", "--report", "-m", "pytest", "-q"]
    options = ["-c", "pytest.ini", "-p", "no:cacheprovider", "--assert=plain", "-k", selection]
    done = subprocess.run(
        [*command, *options, "--pyargs", *modules],
        cwd=tmp_path,
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    for function in functions:
        assert re.search(rf"^{function} +\d", done.stderr, re.MULTILINE), done.stderr
