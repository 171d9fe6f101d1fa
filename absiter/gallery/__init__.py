"""Test problems, shared by the tests, the examples and the benchmarks."""

from ._grids import convection_diffusion, diffusion, poisson

__all__ = ["convection_diffusion", "diffusion", "poisson"]
