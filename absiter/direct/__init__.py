"""Dense ABS direct methods, for systems of any shape and rank."""

from ._banded import solve_banded
from ._block_angular import solve_block_angular
from ._factorization import Factorization, factor
from ._factorization import _restore as _restore  # pickles name it here
from ._scaled import ScaledSolution, scaled_abs
from ._solution import Solution
from ._solve import solve

__all__ = [
    "Factorization",
    "ScaledSolution",
    "Solution",
    "factor",
    "scaled_abs",
    "solve",
    "solve_banded",
    "solve_block_angular",
]
