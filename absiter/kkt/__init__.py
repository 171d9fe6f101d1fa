"""Kuhn-Tucker systems [G, Cᴴ; C, 0][p; z] = [g; c], as in section 4 of the paper."""

from ._solution import Solution
from ._solver import Solver, solve
from ._solver import _restore as _restore  # pickles name it here

__all__ = ["Solution", "Solver", "solve"]
