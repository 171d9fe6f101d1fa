"""Row matching, symbolic elimination, incomplete factorisation and triangular solves."""
