"""Run the installed SciPy's own solver tests against absiter.linalg.

Usage: python .ci/scipy_suite.py [pytest options]    (needs pytest and hypothesis)
"""

import importlib.util
import sys
import tempfile
from pathlib import Path

import pytest
import scipy.integrate
import scipy.sparse.linalg
import scipy.sparse.linalg._dsolve
import scipy.sparse.linalg._isolve
from scipy._lib import _array_api

import absiter.linalg

sys.path.append(str(Path(__file__).parents[1] / "tests"))
import direct_ways

SOLVERS = [name for name in scipy.sparse.linalg._isolve.__all__ if name in absiter.__all__]
DIRECT = ["spsolve", "factorized", "splu"]
DIRECT_TESTS = ["TestFactorized", "TestLinsolve", "TestSplu"]
STIFF = "test_integration_sparse_difference", "test_integration_const_jac", "test_integration"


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


class EveryWay:
    """A pytest plugin that repeats the direct solvers' tests with no shortcut for small systems."""

    def pytest_generate_tests(self, metafunc: pytest.Metafunc) -> None:
        """Run each of those tests as it is, and then once by each of our ways."""
        if metafunc.function.__name__ == "test_lu_refcount":
            return  # our permutations keep the SuperLU alive that owns them, and not its stand-in
        direct = getattr(metafunc.cls, "__name__", None) in DIRECT_TESTS
        if direct or metafunc.module.__name__.endswith("test_ivp"):
            metafunc.parametrize("way", [None, *direct_ways.WAYS], indirect=True)

    @pytest.fixture(autouse=True)
    def way(self, request: pytest.FixtureRequest, monkeypatch: pytest.MonkeyPatch) -> None:
        """Send every system the way that the test's parameter names, if it has one."""
        absiter.linalg.clear_cache()
        if way := getattr(request, "param", None):
            direct_ways.force(way, monkeypatch)


def main() -> int:
    """Put our solvers in the place of SciPy's, and return pytest's exit status."""
    capabilities = getattr(_array_api, "xp_capabilities_table", {})  # older SciPy has none
    for name in SOLVERS + DIRECT:
        ours, theirs = getattr(absiter.linalg, name), getattr(scipy.sparse.linalg, name)
        if ours is theirs:
            print(f"absiter.linalg.{name} is SciPy's own function")
            return 1
        if theirs in capabilities:  # SciPy 1.18's tests look each solver up here
            capabilities[ours] = capabilities[theirs]
        setattr(scipy.sparse.linalg, name, ours)
        home = scipy.sparse.linalg._dsolve if name in DIRECT else scipy.sparse.linalg._isolve
        setattr(home, name, ours)
    for integrator in scipy.integrate.BDF, scipy.integrate.Radau:
        sys.modules[integrator.__module__].splu = absiter.linalg.splu

    tests = Path(importlib.util.find_spec("scipy.sparse.linalg._isolve.tests").origin).parent
    direct = importlib.util.find_spec("scipy.sparse.linalg._dsolve.tests.test_linsolve").origin
    paths = [str(tests), *(f"{direct}::{name}" for name in DIRECT_TESTS)]
    integrators = importlib.util.find_spec("scipy.integrate._ivp.tests.test_ivp").origin
    paths += [f"{integrators}::{name}" for name in STIFF]
    with tempfile.TemporaryDirectory() as empty:
        config = Path(empty, "pytest.ini")
        config.write_text("[pytest]\n")
        options = ["-q", "-c", str(config), "--confcutdir", str(Path(scipy.__file__).parent)]
        options += ["-p", "no:cacheprovider", "--disable-warnings", *sys.argv[1:]]
        return pytest.main([*options, *paths], plugins=[DropRequiredFailures(), EveryWay()])


if __name__ == "__main__":
    sys.exit(main())
