"""Parts for ``__reduce__`` that keep the names of our private modules out of a pickle."""

import copyreg
import pkgutil
from typing import Any, TypeVar

_T = TypeVar("_T")


class PublicName:
    """Pickles as the object that a name such as ``"absiter:Solver"`` stands for."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __reduce__(self) -> tuple[Any, ...]:
        return pkgutil.resolve_name, (self._name,)


def by_state(instance: object, name: str, state: dict[str, Any]) -> tuple[Any, ...]:
    """Reduce an instance of a public class, or of a user's subclass, to a state."""
    cls = PublicName(name) if type(instance) is pkgutil.resolve_name(name) else type(instance)
    return copyreg._reconstructor, (cls, object, None), state  # type: ignore[attr-defined]


def check_version(what: str, state: dict[str, Any], newest: int) -> None:
    """Refuse a state that a later release wrote."""
    if state["version"] > newest:
        raise ValueError(
            f"this {what} was pickled in format {state['version']}, and formats up to {newest} "
            "can be read; upgrade absiter"
        )


def shallow_copy(instance: _T) -> _T:
    """Serve as ``__copy__``, which would otherwise go through ``__reduce__``."""
    twin = object.__new__(type(instance))
    vars(twin).update(vars(instance))
    return twin
