"""The automatic strategy across ranks."""
