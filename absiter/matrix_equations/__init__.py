"""Linear equations for an unknown matrix, by the ABS algorithm of the paper's section 5."""

from ._quasi_newton import Update, quasi_newton_update
from ._solve import Solution, solve
from ._solve import _restore as _restore  # pickles name it here

__all__ = ["Solution", "Update", "quasi_newton_update", "solve"]
