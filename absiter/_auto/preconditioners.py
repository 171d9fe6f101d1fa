"""The preconditioners that the policy names."""

import numpy as np
import scipy.sparse

from .. import precond
from .._inputs.matrices import Source
from .._inputs.preconditioners import as_preconditioner
from .._operators.function import Functions
from ..precond._entries import scaled
from ..precond._structure import inverse_norms
from ..precond._superlu import exact_lu, regularized_lu
from .properties import Properties

_UNEVEN = 30  # the ratio of norms from which lines are worth scaling


def _if_uneven(scales: np.ndarray) -> np.ndarray | None:
    """Return scales only if they matter, since they change which solution has the least norm."""
    return scales if scales.max(initial=0) > _UNEVEN * scales.min(initial=np.inf) else None


def build(name: str, properties: Properties) -> Source | None:
    """Set a preconditioner up, or raise LinAlgError."""
    A = properties.sparse
    if name.endswith("jacobi"):
        assert properties.diagonal is not None
        weights = 1 / properties.diagonal
        return scipy.sparse.diags_array(weights if name == "jacobi" else abs(weights), format="csr")
    assert A is not None
    if name == "column norms":
        columns = _if_uneven(inverse_norms(A.T.tocsr()))
        return None if columns is None else scipy.sparse.diags_array(columns, format="csr")
    if name.endswith("regularized lu"):
        rows = columns = None
        if name.startswith("scaled"):  # row scales lead away from the least-squares solution
            rows = _if_uneven(inverse_norms(A))
        if properties.rows >= properties.columns:
            columns = _if_uneven(inverse_norms(scaled(A, rows).T.tocsr()))
        M = regularized_lu(A, rows=rows, columns=columns)
        return Functions(M.shape, M.dtype, M.matvec, M.rmatvec, M.matmat)
    if name == "full ilut":
        fill = min(max(properties.room_for_factors / A.nnz, 1), 50)
        return as_preconditioner(precond.ilut(A, 1e-8, fill), properties.columns)
    return as_preconditioner(
        (exact_lu if name == "lu" else getattr(precond, name))(A), properties.columns
    )
