"""Runs multigrid_ranks.py under mpiexec."""

import pytest

from .test_mpi import HERE, mpiexec, pytestmark  # noqa: F401


@pytest.mark.parametrize(
    ("ranks", "checks"),
    [
        (1, "steps_stay_level kinds refusals"),
        (
            2,
            "steps_stay_level partitions kinds scaled_unknowns singular adjoints refusals failures",
        ),
        (2, "scattered_rows graphs_without_a_good_cut"),
        (3, "galerkin_products fewer_ranks large elasticity"),
        (4, "empty_rank scattered_rows"),
    ],
)
def test_multigrid(ranks, checks):
    output = mpiexec(ranks, HERE / "multigrid_ranks.py", *checks.split())
    assert output.count("the checks held") == ranks


def test_docstring():
    program = "import doctest, absiter.mpi as m\nprint(doctest.testmod(m._multigrid.amg))"
    assert "failed=0, attempted=4" in mpiexec(1, "-c", program)
