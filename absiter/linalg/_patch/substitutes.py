"""The functions that stand in SciPy's modules while the patch acts.

They are not our public functions themselves, so that undoing the patch can tell them from a
program's own ``from absiter.linalg import cg``.
"""

import functools
import inspect
import os
import sys
from collections.abc import Callable
from typing import Any

from ... import linalg
from ..._inputs import scipy_originals

Function = Callable[..., Any]
Observer = Callable[[str, Function, tuple[Any, ...], dict[str, Any]], Any]

_PACKAGE = os.path.dirname(os.path.dirname(os.path.dirname(__file__))) + os.sep

NAMES = (
    *("bicg", "bicgstab", "cg", "cgs", "gcrotmk", "gmres", "lgmres", "lsmr", "lsqr", "minres"),
    *("qmr", "tfqmr", "spsolve", "factorized", "splu"),
)


class Substitutes:
    """One substitute for each of SciPy's solvers, and the switch that they all obey.

    A substitute that outlives the patch, in a closure or an attribute, calls SciPy's again.
    """

    def __init__(self) -> None:
        self.active = False
        self.observer: Observer | None = None  # makes each call in our stead, to record it
        self.pairs = [self._pair(name, getattr(linalg, name)) for name in NAMES]

    def watch(self, name: str) -> None:
        """Let the observer see the calls of a function that stays SciPy's."""
        self.pairs.append(self._pair(name, getattr(scipy_originals, name)))

    def _call(self, name: str, ours: Function, args: Any, keywords: dict[str, Any]) -> Any:
        if self.observer is None:
            return ours(*args, **keywords)
        return self.observer(name, ours, args, keywords)

    def _pair(self, name: str, ours: Function) -> tuple[Function, Function]:
        original = getattr(scipy_originals, name)

        @functools.wraps(ours)
        def substitute(*args: Any, **keywords: Any) -> Any:
            if not self.active or _called_by_us():
                return original(*args, **keywords)
            return self._call(name, ours, args, keywords)

        # Pickled under SciPy's public name, it loads in any process, patched or not.
        substitute.__module__ = "scipy.sparse.linalg"
        vars(substitute).update(_scipy_original=original, __signature__=inspect.signature(original))
        return original, substitute


def _called_by_us() -> bool:
    """Whether the substitute's caller is a module of ours, which asks for SciPy's on purpose."""
    caller = sys._getframe(1).f_back
    return caller is not None and caller.f_code.co_filename.startswith(_PACKAGE)


SUBSTITUTES = Substitutes()
