"""Whether x is right as well as its residual small, and the corrections that make it so."""
