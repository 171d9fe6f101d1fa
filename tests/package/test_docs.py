"""Every Python snippet of the manual runs, and prints what its page shows."""

import re
from pathlib import Path

import numpy as np
import pytest

from .snippets import SNIPPET, agree, run

ROOT = Path(__file__).parents[2]
PAGES = {
    page.name: page.read_text(encoding="utf-8")
    for page in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
    if page.name != "mpi.md"  # it runs under mpiexec, in mpi/
}


@pytest.mark.parametrize("page", [page for page, text in PAGES.items() if SNIPPET.search(text)])
def test_snippets_print_what_is_shown(page, tmp_path):
    for snippet, printed, pictures in run(PAGES[page], tmp_path):
        assert printed or pictures, f"the reader sees no outcome of\n{snippet['code']}"
        assert agree(snippet["shown"] or "", printed), f"{snippet[0]}\nprinted\n{printed}"
        for picture in pictures:
            assert f"]({picture.name})" in PAGES[page] and (ROOT / "docs" / picture.name).exists()


def test_the_first_example_finds_lapacks_solution():
    exec(SNIPPET.search(PAGES["README.md"])["code"], names := {})
    exact = np.linalg.solve(names["A"].toarray(), names["b"])
    assert np.linalg.norm(names["result"].x - exact) <= 1e-6 * np.linalg.norm(exact)
    assert np.linalg.norm(names["x"] - exact) <= 1e-3 * np.linalg.norm(exact)


@pytest.mark.parametrize("page", PAGES)
def test_no_snippet_escapes_by_its_fence(page):
    fences = re.findall(r"^ *(?:```|~~~)[^\w\n]*py", PAGES[page], re.MULTILINE | re.IGNORECASE)
    assert len(fences) == len(SNIPPET.findall(PAGES[page]))


@pytest.mark.parametrize(
    ("printed", "agrees"),
    [
        ("converged in 12 steps  to 4.1e-09, 0.512 at 3 s", True),
        ("stagnated in 12 steps to 3.0e-09, 0.51 at 3 s", False),
        ("converged in 13 steps to 3.0e-09, 0.51 at 3 s", False),
        ("converged in 12 steps to 3.0e-07, 0.51 at 3 s", False),
        ("converged in 12 steps to 3.0e-09, 0.6 at 3 s", False),
        ("converged in 12 steps to 3.0e-09, 0.51 at 3 s, and more", False),
    ],
)
def test_only_rounding_may_differ(printed, agrees):
    assert agree("converged in 12 steps to 3.0e-09, 0.51 at ... s", printed) == agrees
