"""Algebraic multigrid: the coarsenings, and the cycle that they share."""
