"""Measure the costs in absiter/_auto/calibration.py on this machine, beside the values in use.

Each kind of work is timed on model problems in two and three dimensions, and the costs of its
parts are fitted to those times. Only ratios matter to the strategy, so a machine that is slower
throughout needs no change. Run it with nothing else running; it takes about a minute.
"""

import os
import time

import numpy as np
import scipy.optimize
import scipy.sparse as sp

os.environ["ABSITER_COMPILE"] = "always"

import absiter
from absiter import gallery, precond
from absiter._auto import calibration as fit
from absiter._factors import analyse
from absiter.precond._normal_equations import normal_entries, normal_equations

STEPS = 60


def seconds(run, rounds=3):
    times = []
    for _ in range(rounds):
        start = time.perf_counter()
        run()
        times.append(time.perf_counter() - start)
    return min(times)


def model_problems():
    rng = np.random.default_rng(0)
    for shape in (20, 20), (120, 120), (400, 400), (14, 14, 14), (28, 28, 28), (42, 42, 42):
        yield sp.csr_array(gallery.diffusion(1 + rng.random(shape)))
    for shape in (60, 60), (200, 200), (16, 16, 16):
        yield sp.csr_array(sp.kron(gallery.diffusion(1 + rng.random(shape)), np.eye(3) + 1))


def report(names, rows):
    """Fit the last entry of each row, a time, by the others, to the least relative error."""
    rows = np.array(rows, float)
    parts = rows[:, :-1] / rows[:, -1:]
    sizes = np.linalg.norm(parts, axis=0)
    costs = scipy.optimize.nnls(parts / sizes, np.ones(len(rows)))[0] / sizes
    for name, measured in zip(names, costs, strict=True):
        used = fit
        for part in name.split("."):
            used = getattr(used, part)
        print(f"{name:30} {used:9.2g} {measured:9.2g}")


def iteration(A, method, M=None):
    solver, b = absiter.Solver(A, method=method, M=M, rtol=0), np.ones(A.shape[0])
    solver.solve(b, maxiter=STEPS)
    return (
        seconds(lambda: solver.solve(b, maxiter=STEPS)) / solver.solve(b, maxiter=STEPS).iterations
    )


def iterations(matrices):
    passes = fit.RECURRENCES["cg"][1] / 2
    report(
        ["CALL", "ENTRY"], [(1, A.nnz + passes * A.shape[0], iteration(A, "cg")) for A in matrices]
    )


def factors(matrices):
    ordering, dissection, factoring, substitution, single = [], [], [], [], []
    for A in matrices:
        n, b, analysis = A.shape[0], np.ones(A.shape[0]), analyse(A, dissect=True)
        ordering.append((A.nnz, n, least := seconds(lambda A=A: analyse(A))))
        dissection.append((least, seconds(lambda A=A: analyse(A, dissect=True))))
        made = analysis.factor(A)
        double = seconds(lambda A=A, analysis=analysis: analysis.factor(A))
        factoring.append((1, A.nnz, n, analysis.entries, analysis.operations, double))
        substitution.append((analysis.entries, n, seconds(lambda b=b, made=made: made.solve(b))))
        B = np.ones((n, 64))
        single.append((64 * substitution[-1][-1], seconds(lambda B=B, made=made: made.solve(B))))
    report(["ORDERING_ENTRY", "ORDERING_UNKNOWN"], ordering)
    report(["DISSECTION"], dissection)
    report(
        [f"FACTOR_{part}" for part in ("CALL", "INPUT", "UNKNOWN", "ENTRY", "OPERATION")], factoring
    )
    report(["SUBSTITUTION_ENTRY", "SUBSTITUTION_UNKNOWN"], substitution)
    report(["BLOCK_SHARE"], single)
    tall = [sp.vstack([A, sp.eye_array(A.shape[0])], format="csr") for A in matrices]
    report(
        ["NORMAL_ENTRY"],
        [(normal_entries(A), seconds(lambda A=A: normal_equations(A))) for A in tall],
    )


def preconditioners(name, build, matrices):
    setups, passes = [], []
    for A in matrices:
        M, b = build(A), np.ones(A.shape[0])
        setups.append((1, A.nnz, seconds(lambda A=A: build(A))))
        passes.append((fit.CALL + fit.ENTRY * A.nnz, seconds(lambda M=M, b=b: M @ b, 20)))
    report([f"{name}.start", f"{name}.setup"], setups)
    report([f"{name}.passes"], passes)


def main():
    matrices = [*model_problems()]
    large = [A for A in matrices if A.shape[0] > 10_000]
    scalar, nodal = large[:4], large[4:]
    print(f"{'':30} {'in use':>9} {'measured':>9}")
    iterations(matrices)
    factors(matrices)
    preconditioners("MULTIGRID", precond.amg, scalar)
    preconditioners("AGGREGATION", precond.amg, nodal)
    preconditioners("APPROXIMATE_CHOLESKY", precond.approximate_cholesky, scalar)
    preconditioners("ILU0", precond.ilu0, large)
    refresh = [(seconds(lambda A=A: precond.amg(A)), precond.amg(A), A) for A in scalar]
    report(["REFRESH"], [(t, seconds(lambda M=M, A=A: M.refreshed(A))) for t, M, A in refresh])


if __name__ == "__main__":
    main()
