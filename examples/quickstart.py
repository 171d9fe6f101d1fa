"""Solve real matrices from PyAMG's gallery, alone and in a loop, beside SciPy."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pyamg
import scipy.sparse as sp
import scipy.sparse.linalg as spla

import absiter
import absiter.linalg

RTOL = 1e-8
MATRICES = {  # and the SciPy solver that suits each
    "airfoil": spla.cg,
    "bar": spla.cg,
    "knot": spla.cg,
    "local_disc_galerkin_diffusion": spla.cg,
    "recirc_flow": spla.gmres,
    "helmholtz_2D": spla.gmres,
}


def timed(solve: Callable[[], Any]) -> tuple[Any, float]:
    """Return the answer and the best of three times, in milliseconds."""
    times = []
    for _ in range(3):
        start = time.perf_counter()
        answer = solve()
        times.append(time.perf_counter() - start)
    return answer, 1000 * min(times)


def time_steps(factor: Callable[[Any], Callable[[Any], Any]]) -> Any:
    """Take 100 steps of the heat equation in a cube, with a source that moves."""
    A = sp.eye_array(24**3, format="csc") + 5 * absiter.gallery.poisson((24, 24, 24)).tocsc()
    solve, u, x = factor(A), 0.0, np.arange(24**3) % 24 / 24
    for t in np.linspace(0, 1, 100):
        u = solve(u + np.exp(-30 * (x - t) ** 2))
    return u


def loop() -> None:
    print("A loop: 100 time steps with 13,824 unknowns.\n")
    ways = {
        "SciPy's splu": lambda A: spla.splu(A).solve,
        "absiter.linalg.splu": lambda A: absiter.linalg.splu(A).solve,
        "absiter.Solver": lambda A: absiter.Solver(A, rtol=RTOL).matvec,
    }
    for name, factor in ways.items():
        start = time.perf_counter()
        u = time_steps(factor)
        print(f"{name:22}{time.perf_counter() - start:6.2f} s   largest temperature {u.max():.6f}")


def single_solves() -> None:
    print("\nSingle solves of small matrices.\n")
    print(f"{'':46}{'absiter':^37}{'SciPy':^25}")
    print(f"{'matrix':30}{'n':>5} {'form':10}{'method':9}{'status':11}", end="")
    print(f"{'residual':>9}{'ms':>8}  {'method':7}{'residual':>9}{'ms':>8}")
    for name, scipy_solver in MATRICES.items():
        A = sp.csr_array(pyamg.gallery.load_example(name)["A"])
        b = A @ np.random.default_rng(0).standard_normal(A.shape[1])
        operator = spla.LinearOperator(A.shape, A.__matmul__, dtype=A.dtype)
        for form, given in ("sparse", A), ("operator", operator):
            result, ours = timed(partial(absiter.solve, given, b, rtol=RTOL))
            (x, _), theirs = timed(partial(scipy_solver, given, b, rtol=RTOL))
            mine, reference = (np.linalg.norm(b - A @ y) / np.linalg.norm(b) for y in (result.x, x))
            print(
                f"{name:30}{len(b):5} {form:10}{result.method:9}{result.status.value:11}"
                f"{mine:9.1e}{ours:8.1f}  {scipy_solver.__name__:7}{reference:9.1e}{theirs:8.1f}"
                f"  {why_slower(result) if ours > theirs else ''}"
            )
            if not result.converged:
                raise SystemExit(result.message)


def why_slower(result: absiter.Result) -> str:
    """Say what absiter did that SciPy's solver, which was chosen for it, does not."""
    if len(result.attempts) > 1:
        return f"slower: it tried {result.attempts[0].label} first"
    checks = result.matvecs - result.iterations
    return f"slower: choosing the method and checking x took {checks} more products"


def main() -> None:
    loop()
    single_solves()
    print("\nA failure explains itself. Here cg is given a matrix that is not symmetric:\n")
    A = pyamg.gallery.load_example("recirc_flow")["A"]
    print(absiter.solve(A, np.ones(A.shape[0]), method="cg"))


if __name__ == "__main__":
    main()
