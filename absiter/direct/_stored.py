"""Pickles that hold a version and plain data, and name no private module."""

from collections.abc import Callable
from typing import Any

VERSION = 1


def restorer(package: str, build: Callable[..., Any]) -> Callable[[int, dict[str, Any]], Any]:
    """Return the function that pickles call. The package must hold it as ``_restore``."""

    def _restore(version: int, state: dict[str, Any]) -> Any:
        if version != VERSION:
            raise ValueError(
                f"this pickle has format {version}, but {package} reads {VERSION}; upgrade absiter"
            )
        return build(**state)

    _restore.__module__, _restore.__qualname__ = package, "_restore"
    return _restore
