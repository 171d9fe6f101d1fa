"""The preconditioners that plans are made of. Each imports what it needs when it is built."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse

from .._backend.jit_policy import count_factoring, suits_kernels
from .._types import Array, Sparse
from .cost_model import CostModel
from .plan import Recipe
from .properties import Properties

_UNEVEN = 30  # the ratio of norms from which lines are worth scaling


def longest_setup(A: Properties, expected: float = 0.0) -> float:
    """Return the most that a set-up which cannot be stopped may cost. `expected` is its price."""
    return max(60.0, 10 * expected, CostModel(A).per_entry(3e-5))


def _bounded(build: Callable[..., Any], **options: Any) -> Callable[[Properties], Any]:
    """Return a builder whose calls of SuperLU are refused if they may cost too much."""

    def bounded(A: Properties) -> Any:
        from .._factors.allowance import allowance

        counted = A.has_factors and A.factors.analysis is not None
        expected = CostModel(A).factoring(A.factors.size) if counted else 0.0
        with allowance(longest_setup(A, expected)):
            return build(A, **options)

    return bounded


def _public(name: str, A: Properties, **options: Any) -> Any:
    from .. import precond

    return getattr(precond, name)(A.sparse, **options)


def _jacobi(A: Properties, absolute: bool = False) -> Sparse:
    assert A.diagonal is not None
    weights = 1 / A.diagonal
    return scipy.sparse.diags_array(abs(weights) if absolute else weights, format="csr")


def _row_scales(A: Sparse) -> Array | None:
    """Return scales only if they matter, since they change which solution has the least norm."""
    from .._structure.scaling import inverse_norms

    scales = inverse_norms(A.tocsr())
    return scales if scales.max(initial=0) > _UNEVEN * scales.min(initial=np.inf) else None


def _column_norms(A: Properties) -> Sparse | None:
    assert A.sparse is not None
    columns = _row_scales(A.sparse.T)
    return None if columns is None else scipy.sparse.diags_array(columns, format="csr")


def _full_ilut(A: Properties) -> Any:
    fill = min(max(A.room_for_factors / A.nonzeros, 1), 50)
    return _public("ilut", A, drop_tol=1e-8, fill_factor=fill)


def _factors(A: Properties, single: bool = False) -> Any:
    factors = A.factors
    if factors.analysis is None:
        factors.analyse(dissect=False)
    if suits_kernels(A.system.shape, A.nonzeros):
        count_factoring(CostModel(A).factoring(factors.size))
    return factors.analysis.factor(factors.matrix, single=single)


def _normal_equations(A: Properties) -> Any:
    return A.normal_equations[1](_factors(A))


def _sketch(A: Properties) -> Any:
    from ..precond._low_rank.sketch import sketch_inverse

    return sketch_inverse(A.system.A)


def _blocks(A: Properties, definite: bool) -> Any:
    from ..precond._saddle.saddle_point import block_inverse

    return block_inverse(A.sparse, A.blocks, definite)


def _regularized_lu(A: Properties, scale_rows: bool = False) -> Any:
    """Row scales lead away from the least-squares solution, and so are only asked for."""
    from .._factors.superlu_adapter import regularized_lu
    from .._structure.scaling import scaled

    rows = _row_scales(A.sparse) if scale_rows else None
    columns = _row_scales(scaled(A.sparse, rows).T) if A.rows >= A.columns else None
    return regularized_lu(A.sparse, rows=rows, columns=columns)


JACOBI = Recipe("jacobi", _jacobi)
ABSOLUTE_JACOBI = Recipe("absolute jacobi", partial(_jacobi, absolute=True))
COLUMN_NORMS = Recipe("column norms", _column_norms)
ILU0 = Recipe("ilu0", partial(_public, "ilu0"), passes=2.5, reach=4)
AMG = Recipe("amg", partial(_public, "amg"), passes=8, reach=math.inf)
ILUT = Recipe("ilut", _bounded(partial(_public, "ilut")), passes=12, reach=math.inf)
FULL_ILUT = Recipe("full ilut", _bounded(_full_ilut), passes=50)
APPROXIMATE_CHOLESKY = Recipe(
    "approximate_cholesky", partial(_public, "approximate_cholesky"), passes=6, reach=math.inf
)
DEFINITE_BLOCKS = Recipe("saddle_point", _bounded(_blocks, definite=True), passes=6, reach=math.inf)
TRIANGULAR_BLOCKS = Recipe(
    "saddle_point", _bounded(_blocks, definite=False), passes=7, reach=math.inf
)
NYSTROM = Recipe("nystrom", lambda A: A.nystrom, passes=0.3)
SKETCH = Recipe("sketch", _sketch, passes=0.1)
LU = Recipe("lu", _bounded(_factors), reach=math.inf, factors=True)
SINGLE_LU = Recipe("lu", _bounded(_factors, single=True), reach=math.inf, factors=True)
NORMAL_EQUATIONS = Recipe(
    "normal equations", _bounded(_normal_equations), reach=math.inf, factors=True
)
REGULARIZED_LU = Recipe("regularized lu", _bounded(_regularized_lu), factors=True)
SCALED_REGULARIZED_LU = Recipe(
    "scaled regularized lu", _bounded(_regularized_lu, scale_rows=True), factors=True
)
