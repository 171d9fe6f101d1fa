"""The patch that puts our solvers in SciPy's place."""
