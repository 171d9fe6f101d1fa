"""The docstring text that `solve`, `Solver` and the named methods share."""

TEXTS = {
    "A": """
        A : sparse array or matrix, array_like or LinearOperator
            The matrix, real or complex, of any shape (rows, n). Anything that
            `scipy.sparse.linalg.aslinearoperator` takes will do.""",
    "square_A": """
        A : sparse array or matrix, array_like or LinearOperator
            The matrix, real or complex, of shape (n, n), so that rows = n. Anything that
            `scipy.sparse.linalg.aslinearoperator` takes will do.""",
    "b_x0": """
        b : array_like
            The right-hand side, of shape (rows,), or (rows, k) for k systems.
        x0 : array_like, optional
            The initial guess, of shape (n,) or (n, k); one vector serves every column
            of b. The default is zero.""",
    "method": """
        method : str, default "auto"
            ``"auto"`` examines A, starts with a cheap method and preconditioner, and
            moves on to stronger ones as it needs them. Any other name runs that method:

            - Hermitian A: ``"cg"`` (positive definite), ``"minres"``.
            - Complex symmetric A: ``"cocg"``.
            - Square A: ``"gmres"``, ``"fgmres"``, ``"lgmres"``, ``"gcrotmk"``,
              ``"orthomin"``, ``"orthodir"``, ``"bicg"``, ``"bicgstab"``, ``"cgs"``,
              ``"qmr"``, ``"tfqmr"``, ``"gauss_seidel"``.
            - Consistent systems of any shape: ``"craig"``, ``"kaczmarz"``.
            - Least squares: ``"lsqr"``, ``"lsmr"``, ``"de_la_garza"``.
            - The general algorithm ABS(m): ``"absm"``.
        m : int, optional
            The window: how many search directions are held, the current one included.
            For the GMRES family it is the restart length. The default is 30 for gmres,
            fgmres and lgmres, 20 for gcrotmk, 10 for orthomin and orthodir, 2 for cg and
            craig, and 1 for gauss_seidel, kaczmarz and de_la_garza. absm requires it,
            and the other named methods do not take it.""",
    "method_options": """
        **method_options
            The options of the named method, here with their defaults:

            - cg, orthomin, orthodir, craig: ``keep="last"``. A full window drops its
              oldest direction, or all of them with ``"restart"``.
            - lgmres: ``outer_k=3``, the corrections that are kept between cycles, and
              ``prepend_outer_v=False``, whether to search along them first.
            - gcrotmk: ``k=m``, the corrections that are kept, and ``truncate``, which is
              ``"oldest"``, ``"smallest"`` or ``"harmonic"``. The default is the first
              in `absiter.solve`, and the last in `absiter.Solver`.
            - lsqr, lsmr: ``damp=0``, to minimise ‖b − Ax‖² + damp²‖x − x0‖².
            - gauss_seidel, kaczmarz, de_la_garza, absm: the keywords of the function of
              that name, except ``H1``.""",
    "fit": """
        damp : float or array_like, default 0
            Add Σ dampⱼ²|xⱼ|² to the sum of squares that is minimised: one number, or one
            for each unknown. Named methods that take it damp x − x0 instead, by one number.
        weights : array_like, optional
            Minimise Σ wᵢ|b − Ax|ᵢ², with one wᵢ ≥ 0 for each equation. With this or `damp`,
            the tolerances, the status and the residuals are those of the stacked problem
            [W^½A; diag(damp)] x ≈ [W^½b; 0].
        bounds : (lower, upper) or scipy.optimize.Bounds, optional
            Minimise over real x within these. Each side is None, a number or an array.
            An iteration is then a projected gradient step, or a whole solve for the free
            unknowns. The row and column methods only clip their steps.
        nullspace : "constant" or array_like, optional
            Columns that span the null space of A, which is checked to annihilate them. x is
            returned orthogonal to them. For a square A, the part of b that no x can match
            is removed first; unless A is Hermitian, that may take a solve with Aᴴ for each
            column. It rules out `damp`, `bounds` and a named method.""",
    "keep": """
        keep : {"last", "restart"} or callable, default "last"
            What stays when the window is full: the last m − 1 directions (truncation),
            or none (restart). A callable ``keep(window)`` gets a tuple of m
            `absiter.Direction` objects, oldest first, and returns the positions of at
            most m − 1 that stay.""",
    "options": """
        **options
            Any of the keywords under Other Parameters.""",
    "M": """
        M : matrix, LinearOperator, callable or str, optional
            The preconditioner, an approximation to the inverse of A. It may also be an
            object with a ``solve`` method (such as `scipy.sparse.linalg.spilu` returns),
            a PyAMG hierarchy, the name of a function in `absiter.precond` (such as
            ``"ilu0"`` or ``"amg"``), or ``"none"``. By default there is none.""",
    "tolerances": """
        rtol : float, optional
            The relative tolerance. The solve has converged when the recomputed residual
            has ``norm(b - A @ x) <= max(rtol * norm(b), atol)``. The default is 1e-8 in
            double precision and 1e-4 in single.
        atol : float, default 0
            The absolute tolerance in that test.
        xtol : float, optional
            If given, success also needs the estimate of the relative error in x,
            `absiter.Result.error_estimate`, to be at most this. The estimate is confirmed
            by solving for a correction, which costs further iterations.""",
    "maxiter": """
        maxiter : int, optional
            The most iterations in all. An iteration is one step of a Krylov method, even
            a restarted one, or one sweep of a row or column method. The steps of checks
            and of a diagnosis count too. By default a method may take 10 times the larger
            dimension of A, and at least 1,000 steps or 10,000 sweeps.""",
    "maxiter_steps": """
        maxiter : int, optional
            The most iterations, each of which is one search direction. The default is 10
            times the larger dimension of A, and at least 1,000.""",
    "monitoring": """
        callback : callable, optional
            Called after each iteration as ``callback(x)``, with a copy of the iterate. If
            its parameter is named ``intermediate_result``, it gets an
            `absiter.IterationState` instead. It may raise StopIteration to end the solve.
        progress : bool, default False
            Show a progress bar on standard error, with the elapsed time, and the phase of
            the set-up or the iteration and its residual.
        time_limit : float, optional
            The most seconds for the whole call. A set-up is abandoned when they run out, or
            not begun if it could not be stopped; compiling is not interrupted. By default
            there is no limit.""",
    "fallback": """
        fallback : bool, optional
            Whether to form A as a dense array and solve directly if iteration fails or
            reaches ``maxiter``. The default is True for ``method="auto"`` and False for a
            named method.""",
    "named_fallback": """
        fallback : bool, default False
            Whether to form A as a dense array and solve directly if iteration fails or
            reaches ``maxiter``.""",
    "fallback_limit": """
        fallback_limit : int, default 25_000_000
            The most entries that the dense array of the fallback may have.""",
    "sweep_window": """
        m : int, optional
            The window. The default, 1, is the classical method. With ``keep="restart"`` a
            larger m gives the block method on m rows or columns, which stays sparse. With
            ``keep="last"`` the directions fill in, and a step costs up to O(mn).""",
    "sweep": """
        order : str or sequence of int, default "forward"
            The order in which a sweep visits the rows or columns: ``"forward"``,
            ``"backward"``, ``"symmetric"`` (there and back, as one iteration),
            ``"shuffled"`` (a new permutation for each sweep), ``"random"`` (drawn in
            proportion to the squared norms), ``"greedy"`` (always the largest scaled
            residual; needs m = 1 and no bounds), or a list of indices.
        rng : int or numpy.random.Generator, optional
            The seed or generator for the two random orders. The default is a fresh seed.
        omega : float, sequence of float or callable, default 1
            The relaxation factor, between 0 and 2: one value, a value for each sweep (the
            last is repeated), or a function ``omega(k)`` of the sweep's number, from 0.
        bounds : (lower, upper) or scipy.optimize.Bounds, optional
            Bounds to which x0 and every step are clipped. Each side is None, a number or
            an array. They need a real system, and rule out ``xtol`` and ``fallback``.
        noise : float, default 0
            The norm of the noise in b. The solve has also converged once
            ``norm(b - A @ x) <= tau * noise`` (the discrepancy principle).
        tau : float, default 1
            The safety factor in that test.
        accelerate : bool, default False
            Run conjugate gradients around symmetric sweeps, which become the default
            order. It rules out other orders, ``M``, ``bounds``, a varying ``omega``, and
            m > 1 with ``keep="last"``.
        threaded : bool, default False
            Sweep in a multicolour order, which threads can share. The iterates change,
            but do not depend on the number of threads. It needs m = 1, no ``M``, and a
            forward, backward or symmetric order.
        memory_limit : int, default 2**30
            The most bytes in which the entries of a LinearOperator or an
            `absiter.RowSource` are stored. If they do not fit, each sweep fetches them.
        maxiter : int, optional
            The most iterations, each of which is one sweep. The default is 10 times the
            larger dimension of A, and at least 10,000.""",
    "damp": """
        damp : float, default 0
            Minimise ‖b − Ax‖² + damp²‖x − x0‖². The status ``LEAST_SQUARES`` then refers
            to that problem. It rules out ``xtol`` and ``fallback``.""",
    "returns": """
        Returns
        -------
        Result
            It unpacks as ``x, info``. x has shape (n,), or (n, k) if b has k columns.
            info is 0 for success, −1 for a breakdown, and positive for any other failure.
            A numerical failure is never raised: ``status`` names it, and ``message``
            gives its cause and a remedy.""",
    "raises": """
        Raises
        ------
        TypeError, ValueError
            For wrong input, such as shapes that do not match, NaN or infinity in an array,
            or an option that the method does not take. The message names the argument.""",
    "warns": """
        Warns
        -----
        scipy.linalg.LinAlgWarning
            If ``method="auto"`` meets the residual test, but some equations or unknowns
            remain in doubt. The message names them.""",
    "paper": """
        E. Spedicato, Z. Xia, E. Bodon and A. Del Popolo, "ABS algorithms for linear
        equations and ABSPACK", section 6.""",
}


def _joined(*names: str) -> str:
    return "".join(TEXTS[name] for name in names)


TEXTS["common"] = _joined("M", "tolerances", "monitoring", "named_fallback", "fallback_limit")
TEXTS["controls"] = _joined("tolerances", "maxiter", "monitoring")
