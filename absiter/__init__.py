"""Linear solvers of the ABS class: fast, checked against the true residual, and able to explain.

Start with `solve`, which chooses a method and a preconditioner for Ax = b and returns a `Result`.
`Solver` does the same for many systems with one matrix. `absiter.linalg` is a substitute for
`scipy.sparse.linalg`; its twelve iterative solvers, such as `cg` and `gmres`, are here too.

The other modules are `precond` (preconditioners), `direct` (direct ABS methods), `kkt`
(Kuhn-Tucker systems), `integer` (Diophantine systems), `matrix_equations`, `mpi` (distributed
solves), `gallery` (test problems) and `plot`.

Examples
--------
>>> import absiter
>>> result = absiter.solve([[4.0, 1.0], [1.0, 3.0]], [6.0, 7.0])
>>> result.x.round(6), result.converged
(array([1., 2.]), True)
"""

import importlib

import lazy_loader

# Type checkers and freezing tools read the imports below. A stub would hide them from the latter.
TYPE_CHECKING = False  # importing `typing` would take longer than all the rest of this file
if TYPE_CHECKING:
    from . import direct, gallery, integer, kkt, linalg, matrix_equations, plot, precond
    from . import mpi as mpi
    from ._api.absm import absm
    from ._api.krylov import craig, fgmres, orthodir, orthomin
    from ._api.probe import probe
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
    from .linalg._patch.switch import patch_scipy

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
    "patch_scipy",
    "plot",
    "precond",
    "probe",
    "qmr",
    "solve",
    "tfqmr",
]

_SUBSTITUTES = "bicg bicgstab cg cgs gcrotmk gmres lgmres lsmr lsqr minres qmr tfqmr"

if not TYPE_CHECKING:  # which would take any misspelt name for valid
    # Each name is imported on first use, so a program pays only for the parts that it calls.
    _load, _, _ = lazy_loader.attach(
        __name__,
        ["direct", "gallery", "integer", "kkt", "linalg", "matrix_equations", "plot", "precond"],
        {
            "_api.absm": ["absm"],
            "_api.krylov": ["craig", "fgmres", "orthodir", "orthomin"],
            "_api.probe": ["probe"],
            "_api.row_column": ["de_la_garza", "gauss_seidel", "kaczmarz"],
            "_api.solve": ["solve"],
            "_api.solver": ["Solver"],
            "_methods.parameters": ["Direction"],
            "_result": ["Attempt", "IterationState", "Result", "Status"],
            "_row_source": ["RowSource"],
            "linalg": _SUBSTITUTES.split(),
            "linalg._patch.switch": ["patch_scipy"],
        },
    )

    def __getattr__(name: str) -> object:
        # Importing `mpi` starts MPI, so neither `import *` nor EAGER_IMPORT=1 may reach it.
        return importlib.import_module(f"{__name__}.mpi") if name == "mpi" else _load(name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
