"""Print what `.ci/versions` builds its environments from."""

import os
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

_PROJECT = Path(__file__).parents[1] / "pyproject.toml"
# A build without the GIL, or one before its release, has no wheels of our dependencies.
_VERSION = """
import ensurepip, sys, sysconfig
assert sys.version_info.releaselevel == "final" and not sysconfig.get_config_var("Py_GIL_DISABLED")
print(*sys.version_info[:2])
"""


def lower_bounds() -> list[str]:
    """Return a constraint for each dependency that pins it to the oldest version admitted."""
    project = tomllib.loads(_PROJECT.read_text(encoding="utf-8"))["project"]
    pins = []
    for requirement in project["dependencies"]:
        if not (bound := re.match(r"([\w.-]+)[^;]*>=\s*([\w.]+)", requirement)):
            sys.exit(f"{requirement!r} has no lower bound")
        pins.append(f"{bound[1]}=={bound[2]}")
    return pins


def newer_python() -> list[str]:
    """Return the newest interpreter on PATH or in pyenv, if it is newer than this one."""
    folders = [Path(folder) for folder in os.get_exec_path()]
    if shutil.which("pyenv"):
        folders += Path(_output("pyenv", "root")).glob("versions/*/bin")
    paths = [path for folder in folders for path in folder.glob("python3.*")]
    named = [(re.fullmatch(r"python3\.(\d+)", path.name), path) for path in paths]
    for minor, path in sorted(((int(name[1]), path) for name, path in named if name), reverse=True):
        # pyenv's shim of a version that is not selected fails here.
        if minor > sys.version_info.minor and _output(str(path), "-c", _VERSION) == f"3 {minor}":
            return [str(path)]
    return []


def _output(*command: str) -> str:
    try:
        return subprocess.run(command, capture_output=True, text=True, timeout=60).stdout.strip()
    except (OSError, subprocess.TimeoutExpired):
        return ""


if __name__ == "__main__":
    print(*{"lower-bounds": lower_bounds, "newer-python": newer_python}[sys.argv[1]](), sep="\n")
