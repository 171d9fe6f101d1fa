"""The text that `solve`, `Solver` and `Solver.solve` have in common."""

from ..direct._docstrings import TEXTS as _DIRECT

TEXTS = {
    "G": """
        G : array_like, sparse array or LinearOperator, shape (n, n) or (n,)
            The Hessian, or its diagonal. It may be singular or indefinite. Projected CG needs it
            to be Hermitian.
        """,
    "C": """
        C : array_like or sparse array, shape (constraints, n)
            The matrix of the constraints, of any rank. It is copied.
        """,
    "sides": """
        g : array_like, shape (n,)
            The right-hand side of Gp + Cᴴz = g.
        c : array_like, shape (constraints,)
            The right-hand side of Cp = c.
        """,
    "choices": """
        method : {"auto", "modified_huang", "implicit_lu", "projected_cg"}, optional
            ``"modified_huang"`` and ``"implicit_lu"`` are dense direct methods. They give a
            solution p₀ of Cp = c, a factorisation CP = L, and a basis N of the null space of C,
            which is orthonormal for modified Huang. ``"projected_cg"`` runs conjugate gradients in
            that null space, forms nothing of size n × n, and turns to MINRES if CG fails.

            ``"auto"``, the default, factors the whole sparse matrix if C is sparse and G is sparse
            or diagonal. It is projected CG if G is a LinearOperator, if C is dense and G is sparse
            or diagonal with n over 3,000, or if G is dense and a sparse C would have over 25
            million entries as an array. Otherwise it is modified Huang. A C with at most 100 rows
            and columns counts as dense.
        primal : {"A2", "A1"}, optional
            How a dense method finds p. ``"A2"``, the default, solves NᴴGNq = Nᴴ(g − Gp₀), of
            order n − rank(C), and sets p = p₀ + Nq. ``"A1"`` solves Cp = c together with
            NᴴGp = Nᴴg, a system of order n.
        dual : {"B2", "B1"}, optional
            How z is found. ``"B2"``, the default, solves the triangular Lᴴz = Pᴴ(g − Gp), and
            gives zero for redundant constraints. ``"B1"`` factors Cᴴ to solve Cᴴz = g − Gp, which
            with modified Huang gives the z of least norm.
        """,
    "options": """
        atol : float, optional
            By how much a dependent constraint may miss, beyond rounding, and still count as
            redundant; 0 by default. Set it if c is noisy, or is itself a residual.
        rtol : float, optional
            The relative tolerance of projected CG on Gp + Cᴴz = g. The default is 1e-10, or 1e-4
            in single precision.
        maxiter : int, optional
            The most iterations of projected CG, and again of MINRES; max(10n, 1000) by default.
        m : int, optional
            The window of projected CG: each direction is made conjugate to the last m − 1. The
            default, 2, is ordinary CG.
        M : array_like, sparse array or LinearOperator, shape (n, n) or (n,), optional
            A preconditioner for projected CG: a positive definite approximation to G⁻¹, or the
            diagonal of one. By default there is none.
        """,
    "outcome": """
        Returns
        -------
        Solution
            The solution `p` and the multipliers `z`. Check `converged`: it is false, and `message`
            says why, if the constraints contradict each other or no stationary point was found.

        Raises
        ------
        ValueError
            If the shapes do not match, an entry is not finite, an option is invalid, or a direct
            method would not fit in memory.

        Notes
        -----
        A direct solution is refined on the whole system. Each equation's residual is then compared
        with its own terms. If one is too large and the columns of G or C are badly scaled, the
        system is solved again with p rescaled: first to give G a unit diagonal, and then to
        equilibrate the whole matrix. Each such solve factors C again. A LinearOperator G is
        rescaled only for n up to 500, because its entries have to be found by products.

        Sparse factors are made in double precision by another library, which `Solution.method`
        names. Dependent constraints are looked for only if the factors seem singular, and of those
        that depend on each other the last is named. Projected CG keeps a sparse C sparse too.
        """,
    "paper": _DIRECT["paper"],
}
