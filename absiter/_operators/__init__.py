"""A and M as the methods see them: balanced, counted, and writing into a given vector."""

from .function import FunctionOperator
from .matrix import MatrixOperator
from .operator import MissingAdjointError, Operator
from .system import System

__all__ = ["FunctionOperator", "MatrixOperator", "MissingAdjointError", "Operator", "System"]
