"""Kuhn-Tucker systems [G, Cᴴ; C, 0][p; z] = [g; c], as in section 4 of the paper."""

from ._solution import Solution
from ._solver import Solver, solve

__all__ = ["Solution", "Solver", "solve"]
