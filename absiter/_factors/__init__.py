"""Complete sparse factors behind one interface, trusted only once they pass a check."""

from .analysis import Analysis, analyse
from .candidates import available
from .sparse_factors import SparseFactors

__all__ = ["Analysis", "SparseFactors", "analyse", "available"]
