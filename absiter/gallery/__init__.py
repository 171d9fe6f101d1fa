"""Test problems, shared by the tests, the examples and the benchmarks."""

from ._appendix import idf2, idf3, integer_of_rank
from ._grids import convection_diffusion, diffusion, poisson

__all__ = ["convection_diffusion", "diffusion", "idf2", "idf3", "integer_of_rank", "poisson"]
