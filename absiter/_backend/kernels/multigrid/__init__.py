"""Compiled parts of algebraic multigrid, for real matrices."""
