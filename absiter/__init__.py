"""Linear solvers of the ABS class: fast, checked against the true residual, and able to explain."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from . import direct, gallery, integer, kkt, linalg, matrix_equations, plot, precond
    from . import mpi as mpi
    from ._api.absm import absm
    from ._api.krylov import craig, fgmres, orthodir, orthomin
    from ._api.row_column import de_la_garza, gauss_seidel, kaczmarz
    from ._api.solve import solve
    from ._api.solver import Solver
    from ._methods.parameters import Direction
    from ._result import Attempt, IterationState, Result, Status
    from ._row_source import RowSource
    from .linalg import (
        bicg,
        bicgstab,
        cg,
        cgs,
        gcrotmk,
        gmres,
        lgmres,
        lsmr,
        lsqr,
        minres,
        qmr,
        tfqmr,
    )

__version__ = "0.1.0"

__all__ = [
    "Attempt",
    "Direction",
    "IterationState",
    "Result",
    "RowSource",
    "Solver",
    "Status",
    "absm",
    "bicg",
    "bicgstab",
    "cg",
    "cgs",
    "craig",
    "de_la_garza",
    "direct",
    "fgmres",
    "gallery",
    "gauss_seidel",
    "gcrotmk",
    "gmres",
    "integer",
    "kaczmarz",
    "kkt",
    "lgmres",
    "linalg",
    "lsmr",
    "lsqr",
    "matrix_equations",
    "minres",
    "orthodir",
    "orthomin",
    "plot",
    "precond",
    "qmr",
    "solve",
    "tfqmr",
]

# Each name is imported on first use, so a program pays only for the parts that it calls.
_MODULES = {
    "_api.absm": "absm",
    "_methods.parameters": "Direction",
    "_api.krylov": "craig fgmres orthodir orthomin",
    "_result": "Attempt IterationState Result Status",
    "_row_source": "RowSource",
    "_api.solve": "solve",
    "_api.solver": "Solver",
    "_api.row_column": "de_la_garza gauss_seidel kaczmarz",
    "linalg": "bicg bicgstab cg cgs gcrotmk gmres lgmres lsmr lsqr minres qmr tfqmr",
}
_HOMES = {name: module for module, names in _MODULES.items() for name in names.split()}

if not TYPE_CHECKING:  # which would take any misspelt name for valid

    def __getattr__(name: str) -> Any:
        if name in _HOMES:
            globals()[name] = getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
            return globals()[name]
        if name in __all__ or name == "mpi":  # not in __all__, because importing it starts MPI
            return importlib.import_module(f"{__name__}.{name}")
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
