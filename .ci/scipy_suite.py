"""Run the installed SciPy's own solver tests against absiter.linalg.

Usage: python .ci/scipy_suite.py [pytest options]    (needs pytest and hypothesis)
"""

import importlib.util
import sys
import tempfile
from pathlib import Path

import pytest
import scipy.sparse.linalg
import scipy.sparse.linalg._isolve
from scipy._lib import _array_api

import absiter.linalg

SOLVERS = [name for name in scipy.sparse.linalg._isolve.__all__ if name in absiter.__all__]


def requires_a_failure(item: pytest.Item) -> bool:
    """Tell whether a test insists on a failure to solve, or on a false claim of success."""
    if item.originalname == "test_lsmr_maxiter_zero_with_show":
        return True  # it wants istop = 0, "x is a solution", for an x that is not one
    case = getattr(getattr(item, "callspec", None), "params", {}).get("case")
    if item.originalname == "test_convergence":
        return not case.convergence
    return item.originalname == "test_show" and "nonsymposdef" in case.name


class DropRequiredFailures:
    """A pytest plugin that deselects the tests which only a worse answer would pass."""

    def pytest_collection_modifyitems(
        self, config: pytest.Config, items: list[pytest.Item]
    ) -> None:
        """Remove those tests from `items`."""
        dropped = [item for item in items if requires_a_failure(item)]
        config.hook.pytest_deselected(items=dropped)
        items[:] = [item for item in items if item not in dropped]


def main() -> int:
    """Put our solvers in the place of SciPy's, and return pytest's exit status."""
    capabilities = getattr(_array_api, "xp_capabilities_table", {})  # older SciPy has none
    for name in SOLVERS:
        ours, theirs = getattr(absiter.linalg, name), getattr(scipy.sparse.linalg, name)
        if ours is theirs:
            print(f"absiter.linalg.{name} is SciPy's own function")
            return 1
        if theirs in capabilities:  # SciPy 1.18's tests look each solver up here
            capabilities[ours] = capabilities[theirs]
        setattr(scipy.sparse.linalg, name, ours)
        setattr(scipy.sparse.linalg._isolve, name, ours)

    tests = Path(importlib.util.find_spec("scipy.sparse.linalg._isolve.tests").origin).parent
    with tempfile.TemporaryDirectory() as empty:
        config = Path(empty, "pytest.ini")
        config.write_text("[pytest]\n")
        options = ["-q", "-c", str(config), "--confcutdir", str(Path(scipy.__file__).parent)]
        options += ["-p", "no:cacheprovider", "--disable-warnings", *sys.argv[1:]]
        return pytest.main([*options, str(tests)], plugins=[DropRequiredFailures()])


if __name__ == "__main__":
    sys.exit(main())
