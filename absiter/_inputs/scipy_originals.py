"""SciPy's own solvers, whether or not `absiter.patch_scipy` has put ours in their place."""

from collections.abc import Callable
from typing import Any

import scipy.sparse.linalg


def _original(name: str) -> Callable[..., Any]:
    # The patch imports this module before it acts, but a reload can still meet its substitutes.
    function = getattr(scipy.sparse.linalg, name)
    return getattr(function, "_scipy_original", function)


bicg = _original("bicg")
bicgstab = _original("bicgstab")
cg = _original("cg")
cgs = _original("cgs")
factorized = _original("factorized")
gcrotmk = _original("gcrotmk")
gmres = _original("gmres")
lgmres = _original("lgmres")
lsmr = _original("lsmr")
lsqr = _original("lsqr")
minres = _original("minres")
qmr = _original("qmr")
spilu = _original("spilu")
splu = _original("splu")
spsolve = _original("spsolve")
spsolve_triangular = _original("spsolve_triangular")
tfqmr = _original("tfqmr")
