"""Exchanging functions for others in the namespaces of the loaded modules."""

import sys
from collections.abc import Iterable, Iterator
from types import ModuleType
from typing import Any

from .substitutes import SUBSTITUTES, Function


def install() -> None:
    """Put the substitutes wherever a module has bound one of SciPy's solvers."""
    # The modules that define the originals keep them: a pickle of an original looks it up there,
    # and SciPy's `spsolve`, on which ours falls back, has to find SciPy's `factorized`.
    homes = {original.__module__ for original, _ in SUBSTITUTES.pairs}
    _exchange(SUBSTITUTES.pairs, (names for name, names in _namespaces() if name not in homes))
    SUBSTITUTES.active = True


def uninstall() -> None:
    """Put SciPy's solvers back, also in the modules that were imported in the meantime."""
    SUBSTITUTES.active = False
    _exchange([(new, old) for old, new in SUBSTITUTES.pairs], (names for _, names in _namespaces()))


def _namespaces() -> Iterator[tuple[str, dict[str, Any]]]:
    """Yield the name and the globals of each loaded module that is not ours."""
    for module in sys.modules.copy().values():
        # Any attribute of a lazy module may import it, `__class__` and `__dict__` included.
        if issubclass(type(module), ModuleType):
            names = object.__getattribute__(module, "__dict__")
            name = str(names.get("__name__"))
            if not name.startswith("absiter."):
                yield name, names


def _exchange(
    pairs: Iterable[tuple[Function, Function]], namespaces: Iterable[dict[str, Any]]
) -> None:
    replacements = {id(old): new for old, new in pairs}  # globals need be neither hashable nor ==
    for names in namespaces:
        for name, value in names.copy().items():
            if id(value) in replacements:
                names[name] = replacements[id(value)]
