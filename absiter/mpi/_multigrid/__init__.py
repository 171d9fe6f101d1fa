"""Multigrid across ranks, on the coarsenings and the cycle of the serial one."""
