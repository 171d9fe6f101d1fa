"""Preconditioners: each function takes A and returns a LinearOperator M that approximates A⁻¹.

Pass the result as ``M`` to absiter's solvers or to SciPy's. absiter's also take a name, such as
``M="amg"``, and then build it with its default options.

- For a positive definite A: `jacobi`, `block_jacobi`, `ssor`, `ic0` and `amg`, with
  `approximate_cholesky` for graph Laplacians and `nystrom` for dense kernel matrices.
- For a general square A: `ilu0`, `ilut` and `lu`, with `amg` for transport problems and
  `saddle_point` for problems with constraints.
- For a rectangular A: `jacobi`, `lu`, `kaczmarz` and `sketch`. The last does not approximate an
  inverse, but makes the columns of AM nearly orthonormal.
"""

from ._approximate_cholesky import approximate_cholesky
from ._diagonal import block_jacobi, jacobi
from ._kaczmarz import kaczmarz
from ._low_rank.nystrom import nystrom
from ._low_rank.sketch import sketch
from ._multigrid.amg import amg
from ._saddle.saddle_point import saddle_point
from ._superlu import ilut, lu
from ._triangular import ic0, ilu0, ssor

__all__ = [
    "amg",
    "approximate_cholesky",
    "block_jacobi",
    "ic0",
    "ilu0",
    "ilut",
    "jacobi",
    "kaczmarz",
    "lu",
    "nystrom",
    "saddle_point",
    "sketch",
    "ssor",
]
