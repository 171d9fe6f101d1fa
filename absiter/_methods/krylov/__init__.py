"""The Krylov methods, one family a file."""
