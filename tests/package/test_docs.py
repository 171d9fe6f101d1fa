"""Every Python snippet of the manual runs, and solves what it shows. A page shares its names."""

import re
import sys
from pathlib import Path

import numpy as np
import pytest

import absiter

ROOT = Path(__file__).parents[2]
PAGES = {
    page.name: page.read_text(encoding="utf-8")
    for page in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
    if page.name != "mpi.md"  # it runs under mpiexec, in mpi/
}
SNIPPETS = {
    page: snippets
    for page, text in PAGES.items()
    if (snippets := re.findall(r"```python\n(.*?)```", text, re.DOTALL))
}


def calls_into_the_package(snippet, page, names):
    """Run a snippet, and return the functions of the package that its own lines called."""
    called, before = [], sys.getprofile()

    def record(frame, event, _):
        if event == "call" and frame.f_back.f_globals is names:
            module, function = frame.f_globals.get("__name__", ""), frame.f_code.co_name
            if module.split(".")[0] == "absiter" and function != "__getattr__":
                called.append(function)
                sys.setprofile(before)  # one is enough, and a profile slows the rest

    code = compile(snippet, page, "exec")
    sys.setprofile(record)
    try:
        exec(code, names)
    finally:
        sys.setprofile(before)
    return called


@pytest.mark.parametrize("page", SNIPPETS)
def test_snippets_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for snippet in SNIPPETS[page]:
        before = dict(names)
        assert calls_into_the_package(snippet, page, names), snippet
        made = [value for name, value in names.items() if value is not before.get(name)]
        results = [value for value in made if isinstance(value, absiter.Result)]
        assert results or re.search(r"^\s*assert ", snippet, re.MULTILINE), snippet
        if "assert " not in snippet:  # it claims nothing else, so it stands for a success
            assert all(result.converged for result in results), snippet
            assert names.get("info", 0) == 0, snippet


def test_the_first_example_finds_lapacks_solution():
    exec(SNIPPETS["README.md"][0], names := {})
    exact = np.linalg.solve(names["A"].toarray(), names["b"])
    assert np.linalg.norm(names["result"].x - exact) <= 1e-6 * np.linalg.norm(exact)
    assert np.linalg.norm(names["x"] - exact) <= 1e-3 * np.linalg.norm(exact)


@pytest.mark.parametrize("page", PAGES)
def test_no_snippet_escapes_by_its_fence(page):
    fences = re.findall(r"^\s*(?:```|~~~)\W*py", PAGES[page], re.MULTILINE | re.IGNORECASE)
    assert len(fences) == len(SNIPPETS.get(page, []))
