"""Linear solvers of the ABS class: fast, checked against the true residual, and able to explain."""

from . import gallery, linalg
from ._absm import absm
from ._iterative.parameters import Direction
from ._krylov_functions import craig, fgmres, orthodir, orthomin
from ._result import Attempt, IterationState, Result, Status
from ._solve import solve
from ._sweep_functions import de_la_garza, gauss_seidel, kaczmarz
from .linalg import cg, gmres

__version__ = "0.1.0"

__all__ = [
    "Attempt",
    "Direction",
    "IterationState",
    "Result",
    "Status",
    "absm",
    "cg",
    "craig",
    "de_la_garza",
    "fgmres",
    "gallery",
    "gauss_seidel",
    "gmres",
    "kaczmarz",
    "linalg",
    "orthodir",
    "orthomin",
    "solve",
]
