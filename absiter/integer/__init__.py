"""Linear Diophantine systems, by the ABS algorithm of the paper's section 2, in exact integers."""

from ._solve import Solution, Status, solve

__all__ = ["Solution", "Status", "solve"]
