"""The package stays in folders, and the tests mirror them."""

from pathlib import Path

import absiter

PACKAGE = Path(absiter.__file__).parent
TESTS = Path(__file__).parents[1]
LOOSE = {path.stem for path in PACKAGE.glob("*.py") if not path.stem.startswith("__")}


def folders(root, pattern):
    return {path.relative_to(root).parts[0].lstrip("_") for path in root.glob(f"*/**/{pattern}")}


def test_at_most_four_modules_stand_loose():
    assert len(LOOSE) <= 4, sorted(LOOSE)


def test_the_tests_mirror_the_package():
    assert folders(TESTS, "test_*.py") == folders(PACKAGE, "*.py") | {"package"}
    tested = {path.stem.removeprefix("test_") for path in TESTS.glob("test_*.py")}
    assert tested <= {name.lstrip("_") for name in LOOSE}
