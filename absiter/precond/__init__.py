"""Preconditioners: each takes A and returns a LinearOperator, with its adjoint, near A⁻¹.

They serve as ``M`` in SciPy's solvers too, and `absiter.solve` takes each by name. One is not
near A⁻¹: `sketch` makes the columns of AM nearly orthonormal, for `lsqr` and `lsmr`.
"""

from ._amg import amg
from ._approximate_cholesky import approximate_cholesky
from ._diagonal import block_jacobi, jacobi
from ._kaczmarz import kaczmarz
from ._nystrom import nystrom
from ._saddle_point import saddle_point
from ._sketch import sketch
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
