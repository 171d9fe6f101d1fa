"""Sparse products, one storage format a file, and the SIMD sum that `sliced` uses."""
