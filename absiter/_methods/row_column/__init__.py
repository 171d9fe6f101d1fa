"""The row and column methods. One iteration is one sweep over all rows or columns."""

from .methods import DeLaGarza, GaussSeidel, Kaczmarz

__all__ = ["DeLaGarza", "GaussSeidel", "Kaczmarz"]
