"""Benchmarks of steady speed, in which size alone chooses the kernels. `startup` has the rest."""

import os

os.environ.setdefault("ABSITER_COMPILE", "always")
