"""What the process may use, and what keeps a forked child from hanging."""
