"""The same solvers across MPI ranks. It needs mpi4py, which the extra ``mpi`` installs.

Build a `DistributedOperator`, and pass it to `absiter.solve` or `absiter.Solver` with each rank's
slice of b. Every function here is collective: all ranks of the communicator have to call it.
"""

try:
    import mpi4py  # noqa: F401
except ImportError as error:
    raise ImportError("absiter.mpi needs mpi4py: install the extra 'mpi'") from error

from . import _solver  # noqa: F401 (it registers the Solver for a DistributedOperator)
from ._distributed import DistributedOperator, from_function, from_rows, scatter
from ._multigrid.amg import amg
from ._petsc import from_petsc
from ._schwarz import schwarz

__all__ = [
    "DistributedOperator",
    "amg",
    "from_function",
    "from_petsc",
    "from_rows",
    "scatter",
    "schwarz",
]
