"""Numbers, names and keywords."""

import difflib
import math
import operator
from collections.abc import Collection, Iterable
from typing import Any

import numpy as np

# What other libraries, and older releases of SciPy, call our options.
_OTHER_NAMES = {
    "tol": ("rtol", "atol"),
    "tolerance": ("rtol", "atol"),
    "reltol": ("rtol", "btol"),
    "rtol": ("btol",),
    "restart": ("m", "inner_m"),
    "restrt": ("restart", "m"),
    "m": ("restart", "inner_m"),
    "maxiter": ("iter_lim",),
    "iter_lim": ("maxiter",),
    "max_iter": ("maxiter", "iter_lim"),
    "maxit": ("maxiter", "iter_lim"),
    "niter": ("maxiter", "iter_lim"),
    "M": ("M1",),
    "H1": ("M",),
    "precond": ("M", "M1"),
    "preconditioner": ("M", "M1"),
    "seed": ("rng",),
    "random_state": ("rng",),
    "relaxation": ("omega",),
    "sweep": ("order",),
    "noise_level": ("noise",),
    "parallel": ("threaded",),
    "workers": ("threaded",),
}


def _hint(wrong: str, known: Collection[str]) -> str:
    close = [name for name in _OTHER_NAMES.get(wrong, ()) if name in known]
    close = close or difflib.get_close_matches(wrong.lower(), known, 1)
    return f" Did you mean {close[0]!r}?" if close else ""


def check_keywords(owner: str, given: Iterable[str], known: Collection[str]) -> None:
    """Refuse an unknown keyword, naming the one that was probably meant."""
    for name in given:
        if name not in known:
            raise TypeError(
                f"{owner} has no option {name!r}.{_hint(name, known)} "
                f"Its options are {', '.join(known)}."
            )


def choice(name: str, value: Any, choices: Collection[str]) -> str:
    """Return `value` if it is one of the choices."""
    if isinstance(value, str) and value in choices:
        return value
    listed = ", ".join(map(repr, choices))
    if not isinstance(value, str):
        raise TypeError(f"{name} must be one of {listed}, not {type(value).__name__}")
    raise ValueError(f"{name}={value!r} is unknown.{_hint(value, choices)} Choose from {listed}.")


def count(name: str, value: Any, least: int = 0) -> int:
    """Return `value` as an integer of at least `least`. A whole float such as 1e4 will do."""
    if type(value) is int and value >= least:
        return value
    if isinstance(value, float | np.floating) and float(value).is_integer():
        value = int(value)
    try:
        number = operator.index(value)
    except TypeError:
        raise TypeError(f"{name} must be an integer, not {value!r}") from None
    if number < least:
        raise ValueError(f"{name} must be at least {least}, not {number}")
    return number


def _as_float(value: Any) -> float:
    try:
        return math.nan if isinstance(value, (str, complex)) else float(value)
    except (TypeError, ValueError):
        return math.nan


def real(name: str, value: Any) -> float:
    """Return `value` as a finite float."""
    if not math.isfinite(number := _as_float(value)):
        raise ValueError(f"{name} must be a finite real number, not {value!r}")
    return number


def non_negative(name: str, value: Any) -> float:
    """Return `value` as a float from 0 to infinity."""
    if type(value) is float and value >= 0:
        return value
    if not (number := _as_float(value)) >= 0:
        raise ValueError(f"{name} must be a real, non-negative number, not {value!r}")
    return number


def relaxation(name: str, value: Any) -> float:
    """Return `value` as a float strictly between 0 and 2."""
    if not 0 < (number := _as_float(value)) < 2:
        raise ValueError(f"{name} must lie strictly between 0 and 2, not {value!r}")
    return number
