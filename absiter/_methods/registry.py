"""The methods by name."""

import functools
import inspect
from collections.abc import Mapping
from typing import Any

from .._inputs.arguments import check_keywords, real
from .._operators import System
from .absm import ABSm
from .base import Method
from .damped import Damped
from .krylov.bicg import QMR, BiCG
from .krylov.bicgstab import BiCGSTAB
from .krylov.cg import CG
from .krylov.cgs import CGS, TFQMR
from .krylov.cocg import COCG
from .krylov.craig import Craig
from .krylov.gcrot import GCROT
from .krylov.gmres import FGMRES, GMRES
from .krylov.lgmres import LGMRES
from .krylov.lsqr import LSMR, LSQR
from .krylov.minres import MINRES
from .krylov.orthomin import Orthodir, Orthomin
from .row_column import DeLaGarza, GaussSeidel, Kaczmarz

METHODS: dict[str, type[Method]] = {
    kind.name: kind
    for kind in (
        GaussSeidel,
        Kaczmarz,
        DeLaGarza,
        CG,
        COCG,
        Orthomin,
        Orthodir,
        GMRES,
        FGMRES,
        Craig,
        LGMRES,
        GCROT,
        MINRES,
        BiCG,
        QMR,
        BiCGSTAB,
        CGS,
        TFQMR,
        LSQR,
        LSMR,
        ABSm,
    )
}

_DAMPED = ("kaczmarz", "de_la_garza", "lsqr", "lsmr")

# The (direction, scaling) of the methods whose fast forms know only the named rules for `keep`.
_PARAMETERS = {
    "gauss_seidel": ("unit", "unit"),
    "kaczmarz": ("row", "unit"),
    "de_la_garza": ("unit", "residual"),
    "cg": ("residual", "energy"),
    "orthomin": ("residual", "residual"),
    "orthodir": ("image", "residual"),
    "craig": ("adjoint", "error"),
}


@functools.cache
def options_of(name: str) -> dict[str, Any]:
    """Return a method's options, with their defaults."""
    parameters = inspect.signature(METHODS[name]).parameters.values()
    options = {each.name: each.default for each in parameters if each.kind is each.KEYWORD_ONLY}
    return options | ({"damp": 0.0} if name in _DAMPED else {})


def build_method(name: str, system: System, options: Mapping[str, Any]) -> Method:
    """Set a method up, with its workspace."""
    for option, default in options_of(name).items():
        if default is inspect.Parameter.empty and option not in options:
            raise TypeError(f"method {name!r} needs the option {option}")
    if "damp" in options:
        options = dict(options)
        if damp := abs(real("damp", options.pop("damp"))):
            if wide := name == "kaczmarz":
                for option in "bounds", "extended":
                    if options.get(option) is not None and options[option] is not False:
                        raise ValueError(f"kaczmarz cannot combine damp with {option}")
            return Damped(system, damp, wide, lambda larger: build_method(name, larger, options))
    if callable(options.get("keep")) and name in _PARAMETERS:
        check_keywords(f"{name} with a callable keep", options, ["m", "keep"])
        direction, scaling = _PARAMETERS[name]
        options = {"m": options_of(name)["m"], **options}
        return ABSm(system, name, scaling=scaling, direction=direction, **options)
    return METHODS[name](system, **options)
