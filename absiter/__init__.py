"""Linear solvers of the ABS class: fast, checked against the true residual, and able to explain."""

import importlib
from types import ModuleType
from typing import TYPE_CHECKING

from . import linalg
from ._absm import absm
from ._iterative.parameters import Direction
from ._krylov_functions import craig, fgmres, orthodir, orthomin
from ._result import Attempt, IterationState, Result, Status
from ._row_source import RowSource
from ._solve import solve
from ._solver import Solver
from ._sweep_functions import de_la_garza, gauss_seidel, kaczmarz
from .linalg import bicg, bicgstab, cg, cgs, gcrotmk, gmres, lgmres, lsmr, lsqr, minres, qmr, tfqmr

if TYPE_CHECKING:
    from . import direct, gallery, integer, kkt, matrix_equations, plot, precond
    from . import mpi as mpi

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


def __getattr__(name: str) -> ModuleType:
    """Import a subpackage when it is first used."""
    if name in __all__ or name == "mpi":  # not in __all__: importing it starts MPI
        return importlib.import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
