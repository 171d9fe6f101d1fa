"""The way to `_fitting`, which a call without its options does not even import."""

from typing import Any

from .._inputs.matrices import Source
from .._solving.setup import Setup, checked_setup

OPTIONS = frozenset(["damp", "weights", "bounds", "nullspace"])


def fit_options(damp: Any, weights: Any, bounds: Any, nullspace: Any) -> dict[str, Any]:
    """Return those that do not have their defaults."""
    damp = None if isinstance(damp, (int, float)) and not damp else damp
    if damp is weights is bounds is nullspace is None:
        return {}
    given = {"damp": damp, "weights": weights, "bounds": bounds, "nullspace": nullspace}
    return {name: value for name, value in given.items() if value is not None}


def checked_problem(A: Source, **choices: Any) -> tuple[Setup, Any]:
    """Return the set-up for A, and the `Fit` if the default call has to reformulate."""
    if OPTIONS.isdisjoint(choices["options"]):
        return checked_setup(A, **choices), None
    from .._fitting.options import checked_fit

    return checked_fit(A, **choices)
