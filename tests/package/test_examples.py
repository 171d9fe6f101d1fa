"""Each example runs, and prints what it should."""

import re
import runpy
import sys
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).parents[2] / "examples"
EXPECTED = {
    "quickstart": r"helmholtz_2D .* converged[\s\S]*not symmetric",
    "appendix_tables": r"IDF2 +\d+×\d+ +modified_huang .* 3 ",
    "tomography": r"kaczmarz: converged",
    "interior_point": r"agrees with SciPy",
    "chemical_equations": r"2 KMnO4 \+ 16 HCl → 2 KCl \+ 2 MnCl2 \+ 8 H2O \+ 5 Cl2",
    "sparse_secant": r"converged in \d+ steps",
    "matrix_free_diffusion": r"absiter.solve +\d{2,3} products.* residual \d\.\de-(09|1\d)",
    "newton_krylov": r"max u = 0\.79",
    "finite_elements": r"PyAMG around cg: \d\d? iterations, error \d\.\de-05",
}
ARGUMENTS = {"appendix_tables": ["--shrink", "10"], "tomography": ["--size", "64"]}


def test_none_is_left_out():
    assert {path.stem for path in EXAMPLES.glob("*.py")} == {*EXPECTED, "mpi_poisson"}  # see mpi/


@pytest.mark.parametrize("name", EXPECTED)
def test_example(name, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", [name, *ARGUMENTS.get(name, [])])
    runpy.run_path(str(EXAMPLES / f"{name}.py"), run_name="__main__")
    assert re.search(EXPECTED[name], capsys.readouterr().out)
