"""The public functions and `Solver`: their signatures and docstrings."""
