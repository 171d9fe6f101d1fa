"""Loops over arrays, for Numba to compile.

Those in `relaxation` and `factorization` also run in the interpreter, except `relaxation.threaded`.
Importing any other imports Numba.
"""
