"""Waits for a program to import SciPy's solvers.

Importing them ahead of the program would load BLAS before the program has set variables such as
``OMP_NUM_THREADS``, and would pass over its changes to `sys.path`.
"""

import sys
import threading
from collections.abc import Callable, Sequence
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_SOLVERS = "scipy.sparse.linalg"


def when_scipy_is_imported(action: Callable[[], None]) -> None:
    """Call `action` once, as soon as SciPy's solvers are loaded and ours can be imported."""
    if _SOLVERS in sys.modules:
        action()
    else:
        sys.meta_path.insert(0, _Finder(action))


class _Finder:
    """Finds what the other finders find, and notes when SciPy's modules and ours have run."""

    def __init__(self, action: Callable[[], None]) -> None:
        self.action: Callable[[], None] | None = action
        self.thread = threading.local()

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if self.action is None or name.partition(".")[0] not in ("scipy", "absiter"):
            return None
        for finder in sys.meta_path:
            find = None if finder is self else getattr(finder, "find_spec", None)
            if find is not None and (spec := find(name, path, target)) is not None:
                if spec.loader is not None:
                    spec.loader = _Loader(spec.loader, self)
                return spec
        return None

    def execute(self, loader: Any, module: ModuleType) -> None:
        # The action imports from both packages, so it waits until neither has a module half run.
        nested = getattr(self.thread, "importing", False)
        self.thread.importing = True
        try:
            loader.exec_module(module)
        finally:
            self.thread.importing = nested
        if module.__name__ == _SOLVERS:
            self.thread.loaded = True
        if not nested and getattr(self.thread, "loaded", False) and self.action is not None:
            action, self.action = self.action, None
            # A new list, since another thread may be going through the old one.
            sys.meta_path = [finder for finder in sys.meta_path if finder is not self]
            action()


class _Loader:
    """A module's own loader, but for running the module through the finder."""

    def __init__(self, loader: Any, finder: _Finder) -> None:
        self._loader, self._finder = loader, finder

    def __getattr__(self, name: str) -> Any:
        return getattr(self._loader, name)

    def exec_module(self, module: ModuleType) -> None:
        assert module.__spec__ is not None
        module.__loader__ = module.__spec__.loader = self._loader
        self._finder.execute(self._loader, module)
