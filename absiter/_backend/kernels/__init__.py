"""Loops over arrays, for Numba to compile."""
