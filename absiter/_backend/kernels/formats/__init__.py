"""Sparse products, one storage format a file."""
