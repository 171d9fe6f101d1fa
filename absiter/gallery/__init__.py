"""Test problems, shared by the tests, the examples and the benchmarks."""

from ._appendix import idf2, idf3, integer_of_rank
from ._grids import convection_diffusion, diffusion, poisson
from ._tomography import Tomography, phantom, tomography

__all__ = [
    "Tomography",
    "convection_diffusion",
    "diffusion",
    "idf2",
    "idf3",
    "integer_of_rank",
    "phantom",
    "poisson",
    "tomography",
]
