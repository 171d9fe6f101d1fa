"""A substitute for `scipy.sparse.linalg`: our solvers, and SciPy's other names.

`spsolve`, `factorized`, `splu` and the twelve iterative solvers are ours, with SciPy's signatures
and defaults: `cg`, `minres`, `gmres`, `lgmres`, `gcrotmk`, `bicg`, `bicgstab`, `cgs`, `qmr`,
`tfqmr`, `lsqr` and `lsmr`. The twelve never change to another method, and can be imported from
`absiter` too. Every other name, such as ``spilu`` or ``eigsh``, is SciPy's own.

Examples
--------
>>> import numpy as np
>>> import absiter.linalg as spla
>>> x, info = spla.cg(spla.aslinearoperator(np.diag([1.0, 2.0])), [1.0, 1.0])
>>> x.round(6), info
(array([1. , 0.5]), 0)
"""

from typing import TYPE_CHECKING, Any

import scipy.sparse.linalg as _scipy

from ._direct import clear_cache, factorized, splu, spsolve
from ._gmres import gmres
from ._hermitian import cg, minres
from ._lanczos import bicg, bicgstab, cgs, qmr, tfqmr
from ._least_squares import lsmr, lsqr
from ._recycling import gcrotmk, lgmres

__all__ = [
    "bicg",
    "bicgstab",
    "cg",
    "cgs",
    "clear_cache",
    "factorized",
    "gcrotmk",
    "gmres",
    "lgmres",
    "lsmr",
    "lsqr",
    "minres",
    "qmr",
    "splu",
    "spsolve",
    "tfqmr",
]

if TYPE_CHECKING:
    from scipy.sparse.linalg import (
        ArpackError,
        ArpackNoConvergence,
        LaplacianNd,
        LinearOperator,
        MatrixRankWarning,
        SuperLU,
        aslinearoperator,
        eigs,
        eigsh,
        expm,
        expm_multiply,
        funm_multiply_krylov,
        inv,
        is_sptriangular,
        lobpcg,
        matrix_power,
        norm,
        onenormest,
        spbandwidth,
        spilu,
        spsolve_triangular,
        svds,
        use_solver,
    )

    __all__ += [
        "ArpackError",
        "ArpackNoConvergence",
        "LaplacianNd",
        "LinearOperator",
        "MatrixRankWarning",
        "SuperLU",
        "aslinearoperator",
        "eigs",
        "eigsh",
        "expm",
        "expm_multiply",
        "funm_multiply_krylov",
        "inv",
        "is_sptriangular",
        "lobpcg",
        "matrix_power",
        "norm",
        "onenormest",
        "spbandwidth",
        "spilu",
        "spsolve_triangular",
        "svds",
        "use_solver",
    ]
else:  # whatever the installed SciPy has
    __all__ += [name for name in _scipy.__all__ if name not in __all__]

    def __getattr__(name: str) -> Any:
        if name.startswith("_") or not hasattr(_scipy, name):
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(_scipy, name)

    def __dir__() -> list[str]:
        return sorted({*__all__, *(name for name in dir(_scipy) if not name.startswith("_"))})
