"""Kernels that visit rows or columns one after another.

A sweep has no NumPy form, so each kernel is plain Python and serves as its own reference. A line is
a row of a CSR triple (indptr, indices, data): a row of A, or a row of Aᵀ for the column methods.
"""
