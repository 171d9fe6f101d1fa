"""The contestants of race.py. Each takes A and b, imports what it needs, and returns the timed run.

A run returns x and a remark.
"""

import numpy as np
import scipy.sparse as sp
import scipy.sparse.linalg as spla
from benchmarks.field_answers import RTOL


def symmetric(A):
    return A.shape[0] == A.shape[1] and abs(A - A.T).max() <= 1e-12 * abs(A).max()


def definite(A):
    return A.dtype.kind == "f" and symmetric(A) and (A.diagonal() > 0).all()


def ours(A, b, given=None, warm=True):
    import absiter

    if warm:  # this imports what absiter would otherwise import on first use
        absiter.solve(absiter.gallery.poisson((300, 300)), np.ones(90_000), method="cg", M="amg")

    def run():
        result = absiter.solve(A if given is None else given, b, rtol=RTOL)
        return result.x, " | ".join(str(attempt) for attempt in result.attempts)

    return run


def ours_on_operator(A, b):
    adjoint = A.conj().T.tocsr()
    return ours(A, b, spla.LinearOperator(A.shape, A.__matmul__, adjoint.__matmul__, dtype=A.dtype))


def scipy_direct(A, b):
    return lambda: (spla.spsolve(A.tocsc(), b, use_umfpack=False), "")


def scipy_krylov(A, b):
    if A.shape[0] != A.shape[1]:
        return lambda: (
            spla.lsmr(A, b, atol=RTOL / np.sqrt(A.shape[1]), btol=RTOL, maxiter=10**6)[0],
            "lsmr",
        )
    method = spla.cg if definite(A) else spla.gcrotmk
    M = sp.diags(1 / A.diagonal()) if A.diagonal().all() else None
    return lambda: (method(A, b, rtol=RTOL / 2, M=M)[0], method.__name__)


def pyamg_peer(classical):
    def peer(A, b):
        import pyamg

        spd = definite(A)
        krylov = spla.cg if spd else spla.bicgstab

        def run():
            if classical:
                levels = pyamg.ruge_stuben_solver(A)
            else:
                levels = pyamg.smoothed_aggregation_solver(
                    A, symmetry="hermitian" if spd else "nonsymmetric"
                )
            return krylov(A, b, rtol=RTOL / 2, M=levels.aspreconditioner(), maxiter=2000)[0], ""

        return run

    return peer


def pardiso(A, b):
    import pypardiso

    if not symmetric(A):
        return lambda: (pypardiso.spsolve(A, b), "LU")
    solver = pypardiso.PyPardisoSolver(mtype=-2)
    # It needs every diagonal entry stored.
    upper, k = sp.triu(A, format="coo"), np.arange(A.shape[0])
    upper = sp.csr_matrix((np.r_[upper.data, 0.0 * k], (np.r_[upper.row, k], np.r_[upper.col, k])))
    return lambda: (solver.solve(upper, b), "LDL")


def rslab(A, b):
    import rslab

    return lambda: (rslab.spsolve(A, b), "")


def approx_chol(A, b):
    import approx_chol

    def run():
        M = spla.LinearOperator(A.shape, approx_chol.factorize(A).solve, dtype=float)
        return spla.cg(A, b, rtol=RTOL / 2, M=M, maxiter=2000)[0], ""

    return run


def cholmod(A, b):
    from sksparse.cholmod import cholesky

    assert definite(A), "not definite"
    columns = A.tocsc()
    return lambda: (cholesky(columns)(b), "")


def hypre(A, b):
    from petsc4py import PETSc

    matrix = PETSc.Mat().createAIJ(A.shape, csr=(A.indptr, A.indices, A.data))
    options = PETSc.Options()
    settings = {"coarsen_type": "HMIS", "interp_type": "ext+i", "P_max": 4, "strong_threshold": 0.5}
    for key, value in settings.items():
        options["pc_hypre_boomeramg_" + key] = value
    ksp = PETSc.KSP().create()
    ksp.setType("cg" if definite(A) else "fgmres")
    ksp.setNormType(PETSc.KSP.NormType.UNPRECONDITIONED)
    ksp.getPC().setType("hypre")
    ksp.setTolerances(rtol=RTOL / 2, max_it=2000)
    ksp.setOperators(matrix)
    ksp.setFromOptions()
    x, rhs = matrix.createVecs()
    rhs.array[:] = b

    def run():
        ksp.solve(rhs, x)
        return x.array.copy(), f"{ksp.getIterationNumber()} steps, one rank"

    return run


SOLVERS = {
    "absiter": ours,
    "operator": ours_on_operator,
    "cold": lambda A, b: ours(A, b, warm=False),
    "spsolve": scipy_direct,
    "scipy": scipy_krylov,
    "pyamg_sa": pyamg_peer(classical=False),
    "pyamg_rs": pyamg_peer(classical=True),
    "pardiso": pardiso,
    "rslab": rslab,
    "cholmod": cholmod,
    "approx_chol": approx_chol,
    "hypre": hypre,
}
OURS = ("absiter", "operator", "cold")
INTERPRETERS = {"hypre": "PETSC_PYTHON", "cholmod": "CHOLMOD_PYTHON"}
MEMORY = 16 << 30  # bytes that a contestant may take
MODULES = {  # what a peer needs beyond SciPy
    "pyamg_sa": "pyamg",
    "pyamg_rs": "pyamg",
    "pardiso": "pypardiso",
    "rslab": "rslab",
    "approx_chol": "approx_chol",
    "hypre": "petsc4py",
    "cholmod": "sksparse",
}
FASTEST = {  # in a full race at scale 1; PARDISO won the rest
    "heat_3d": "scipy",
    "reservoir_3d": "hypre",
    "helmholtz_2d": "rslab",
    "helmholtz_3d": "scipy",
    "vortex_2d": "hypre",
    "fixed_effects": "rslab",
    "network": "approx_chol",
    "markov": "scipy",
    "policy_value": "hypre",
    **dict.fromkeys(("bundle_adjustment", "lattice_truss", "discontinuous_2d"), "cholmod"),
    "smoother_2d": "cholmod",
    **dict.fromkeys(("induction_3d", "power_flow", "photonics_2d", "optimal_control"), "rslab"),
    **dict.fromkeys(("central_convection_3d", "page_rank", "time_step_3d"), "scipy"),
}
