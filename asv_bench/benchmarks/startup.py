"""What a new process pays: importing, and compiling into an empty cache."""

import os
import subprocess
import sys
import tempfile

import numpy as np

from .measure import unit


def seconds(statement, setup="", env=None):
    program = (
        f"import time\n{setup}\nstart = time.perf_counter()\n{statement}\n"
        "print(time.perf_counter() - start)"
    )
    return float(subprocess.check_output([sys.executable, "-c", program], env=env))


@unit("times scipy.sparse.linalg's")
def track_import():
    """`import absiter` alone loads nothing, so this takes `solve` and the twelve from it."""
    statements = "from absiter import solve, cg", "import scipy.sparse.linalg"
    with tempfile.TemporaryDirectory() as folder:  # with bytecode, as an installed package has it
        env = os.environ | {"PYTHONPYCACHEPREFIX": folder, "PYTHONDONTWRITEBYTECODE": ""}
        times = [[seconds(each, env=env) for each in statements] for _ in range(12)][1:]
    ours, theirs = np.median(times, axis=0)
    return ours / theirs


class FirstSolve:
    params = (["auto", "gmres", "gauss_seidel"], [100, 1_000_000], ["empty", "filled"])
    param_names = ["method", "n", "cache"]

    @unit("seconds")
    def track_first_call(self, method, n, cache):
        setup = (
            "import numpy as np, absiter\n"
            f"A = absiter.gallery.poisson(({round(n**0.5)},) * 2)\n"
            "A.setdiag(8)\n"
            f"b = np.ones({n})"
        )
        statement = f"assert absiter.solve(A, b, method={method!r}).converged"
        with tempfile.TemporaryDirectory() as folder:
            env = os.environ | {"NUMBA_CACHE_DIR": folder}
            if cache == "filled":
                seconds(statement, setup, env)
            return seconds(statement, setup, env)
