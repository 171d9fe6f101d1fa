"""Whole solves of a fixed number of steps, by the same method, beside SciPy, PyAMG and PETSc."""

import json
import os
import subprocess
import tempfile
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyamg
import scipy.sparse.linalg as spla

import absiter

from .measure import SMALL, peak_bytes, race, require, residual, unit
from .problems import model, right_side

STEPS = 210


class Case(NamedTuple):
    method: str
    problem: str
    n: int
    M: str = "none"
    operator: bool = False


CASES = {
    "CG, 3-D stencil": Case("cg", "poisson", 10**6),
    "CG, variable coefficients": Case("cg", "variable", 10**6),
    "GMRES(30), 3-D convection": Case("gmres", "convection", 10**6),
    "CG, finite elements": Case("cg", "elements", 300_000),
    "GMRES(30), finite elements": Case("gmres", "elements with flow", 300_000),
    "GMRES(30) with ILU(0)": Case("gmres", "convection 2-D", 10**6, M="ilu0"),
    "CG, small stencil": Case("cg", "poisson 2-D", 2000),
    "CG, small finite elements": Case("cg", "elements", 2000),
    "GMRES(30), small stencil": Case("gmres", "convection 2-D", 2000),
    "GMRES(30), LinearOperator": Case("gmres", "convection", 10**6, operator=True),
}


class Contest:
    def __init__(self, case):
        self.case, self.A = case, model(case.problem, case.n)
        self.b, self.given = right_side(self.A), self.A
        if case.operator:
            self.given = spla.LinearOperator(self.A.shape, self.A.__matmul__, dtype=float)
        # On the small stencil CG has reached the limit of the precision after 150 steps.
        self.steps = 150 if case == CASES["CG, small stencil"] else STEPS

    def ours(self):
        case = self.case
        options = {"method": case.method, "M": case.M, "rtol": 0, "maxiter": self.steps}
        return absiter.solve(self.given, self.b, **options)

    def limits(self):
        cycles = {"restart": 30, "maxiter": self.steps // 30}
        return {"maxiter": self.steps} if self.case.method == "cg" else cycles

    def scipy(self):
        return getattr(spla, self.case.method)(self.given, self.b, rtol=0, **self.limits())[0]

    def pyamg(self):
        options = {"orthog": "mgs"} if self.case.method == "gmres" else {}
        solver = getattr(pyamg.krylov, self.case.method)
        with warnings.catch_warnings(action="ignore"):
            return solver(self.given, self.b, tol=1e-300, **self.limits(), **options)[0]

    def error(self, x):
        """Return what the method minimises, which unlike CG's residual falls steadily."""
        if self.case.method == "cg":
            return float(x @ (self.A @ x) / 2 - x @ self.b)
        return residual(self.A, self.b, x)

    def check(self, ours, theirs):
        """We must have taken all the steps, and have come as far as the peer."""
        mine = self.error(ours.x)
        require(ours.iterations == self.steps, ours.message)
        require(mine <= theirs + 0.02 * abs(theirs), f"error {mine}, the peer's {theirs}")

    def speedup(self, peer):
        """Return our seconds, and the peer's over ours."""
        if self.case.M != "none":
            raise NotImplementedError("the peer has no ILU(0)")
        timing = SMALL if self.case.n < 10**5 else {"rounds": 3 if peer == "scipy" else 1}
        (ours, theirs), (result, x) = race(self.ours, getattr(self, peer), **timing)
        self.check(result, self.error(x))
        return ours, theirs / ours

    def against_petsc(self):
        """ABSITER_PETSC_PYTHON has petsc4py, and ABSITER_PETSC_MPIEXEC starts its ranks."""
        if self.case.operator or "ABSITER_PETSC_PYTHON" not in os.environ:
            raise NotImplementedError("PETSc is not set up")
        launcher = os.environ.get("ABSITER_PETSC_MPIEXEC", "mpiexec").split()
        script = os.environ["ABSITER_PETSC_PYTHON"], Path(__file__).with_name("petsc_peer.py")
        with tempfile.TemporaryDirectory() as folder:
            arrays = self.A.indptr.astype(np.int32), self.A.indices.astype(np.int32), self.A.data
            for k, array in enumerate([*arrays, self.b]):
                np.save(f"{folder}/{k}.npy", array)
            env = os.environ | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
            arguments = folder, self.case.method, self.case.M, str(self.steps)
            small, trials = self.case.n < 10**5, []
            for _ in range(7 if small else 3):
                runs, times = [], []
                for ranks in "12":
                    command = *launcher, "-n", ranks, *script, *arguments
                    output = subprocess.check_output(command, env=env)
                    runs.append(json.loads(output.splitlines()[-1]))
                    (seconds,), (result,) = race(self.ours, **(SMALL if small else {"rounds": 1}))
                    times.append(seconds)
                self.check(result, runs[0][1])
                trials.append((min(times), min(runs)[0] / min(times)))
        return np.median(trials, axis=0)


class Peers:
    params = [list(CASES)]
    param_names = ["case"]
    timeout = 1200

    def setup(self, case):
        self.contest = Contest(CASES[case])

    def ratio(self, measure):
        try:
            return measure()[1]
        except NotImplementedError:
            return np.nan

    @unit("times SciPy's speed")
    def track_scipy(self, case):
        return self.ratio(lambda: self.contest.speedup("scipy"))

    @unit("times PyAMG's speed")
    def track_pyamg(self, case):
        return self.ratio(lambda: self.contest.speedup("pyamg"))

    @unit("times PETSc's best speed")
    def track_petsc(self, case):
        return self.ratio(self.contest.against_petsc)


class Scaling:
    """Time and memory for each unknown and step should not grow with n."""

    params = (
        ["cg poisson", "cg variable", "cg elements", "gmres convection"],
        [10**3, 10**4, 10**5, 10**6, 10**7],
    )
    param_names = ["case", "n"]
    timeout = 1800

    def setup(self, case, n):
        if case == "cg elements" and n > 10**6:
            raise NotImplementedError("the mesh takes too long to make")
        self.contest = Contest(Case(*case.split(), n))
        self.contest.steps = 30 if n == 10**3 else 90

    @unit("nanoseconds for each unknown and step")
    def track_time(self, case, n):
        (seconds,), (result,) = race(self.contest.ours, rounds=2)
        require(residual(self.contest.A, self.contest.b, result.x) < 0.9, "no progress")
        return 1e9 * seconds / result.iterations / len(result.x)

    @unit("vectors")
    def track_peak_memory(self, case, n):
        return peak_bytes(self.contest.ours) / self.contest.b.nbytes

    def track_products(self, case, n):
        return self.contest.ours().matvecs

    def track_residual(self, case, n):
        return residual(self.contest.A, self.contest.b, self.contest.ours().x)
