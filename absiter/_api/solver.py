"""A system that is set up once and solved many times."""

from __future__ import annotations

import contextlib
import copy
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike
from scipy.sparse.linalg import LinearOperator

from .._backend.process.locks import ForkSafeLock
from .._driver.progress_bar import progress_bar
from .._inputs.arguments import check_keywords, choice
from .._inputs.docstrings import documented
from .._inputs.layout import Layout
from .._inputs.matrices import as_source, is_operator
from .._inputs.system import working_dtype
from .._inputs.values import ValueOrder
from .._operators.inverse import SolverOperator
from .._operators.reduction import by_state, check_version, shallow_copy
from .._result import Result
from .._solving.orientations import Orientations
from .._solving.request import Request, sides
from .._solving.setup import Setup
from .._types import Array, MatrixLike
from ._texts import TEXTS
from .dispatch import solver_class
from .fits import checked_problem, fit_options

_VERSION = 2  # of the pickled state; 1 where the default call has nothing to reformulate


@documented(TEXTS)
class Solver:
    """Solve many systems with one A, or with one pattern, keeping what each solve has learnt.

    It keeps the preconditioner or the factors, the workspace, and the last solutions, from which
    it starts. With ``method="auto"``, more solves make a costlier set-up worthwhile. Call
    `Solver.solve` for each right-hand side, and `Solver.update` when the values of A change. The
    tolerances, limits and callback given here are each solve's defaults.

    Parameters
    ----------
    %(A)s
        A stored A is copied. It may also be an `absiter.mpi.DistributedOperator`.
    %(method)s
    %(M)s
        ``method="auto"`` then chooses one, which ``"none"`` forbids.
    %(controls)s
    %(fallback)s
    %(fallback_limit)s
    history : int, optional
        How many earlier solutions to keep. Each solve starts from the combination of them that
        has the least residual, and each takes the memory of 2.5 vectors. By default
        ``method="auto"`` keeps some for a square A, which it uses while they pay, and for a damped
        problem; with `bounds` it keeps the last. A named method keeps none.
    %(fit)s
    %(method_options)s

    Attributes
    ----------
    shape : tuple of int
        The shape of the inverse: that of A, reversed.
    dtype : numpy.dtype
        The dtype of the set-up. A wider or complex b gets a second set-up in its own dtype.

    %(raises)s

    See Also
    --------
    absiter.solve : Solve one system. Its notes on precision and success hold here too.
    absiter.linalg.factorized : Repeated solves to the accuracy of a direct method.

    Notes
    -----
    A Solver can serve as the ``M`` of another solve, or as the ``OPinv`` of an eigensolver. Calls
    from several threads take turns. With ``progress=True`` the constructor and `update` show a
    bar too. After Ctrl-C it is still usable: it keeps A and M, and forgets what it had learnt or
    chosen by itself. So it does in a child that was forked while another thread was using it.

    A LinearOperator cannot be copied, and may change between solves. With ``method="auto"``, each
    solve spends one product on noticing that, and then does as after `update`.

    A pickle or a deep copy holds the present A and the options, which must themselves pickle. The
    set-up is made again when it is loaded, and what earlier solves have learnt is left behind.

    Examples
    --------
    The incomplete factors are built once, and serve both right-hand sides:

    >>> import numpy as np, absiter
    >>> A = absiter.gallery.convection_diffusion((20, 20))
    >>> solver = absiter.Solver(A, method="gmres", M="ilu0")
    >>> for value in 1.0, 2.0:
    ...     print(solver.solve(A @ np.full(400, value)).x[:3].round(4))
    [1. 1. 1.]
    [2. 2. 2.]
    >>> solver.update(2 * A)
    >>> solver.solve(A @ np.ones(400)).x[:3].round(4)
    array([0.5, 0.5, 0.5])
    """

    _reused = True
    _order: ValueOrder | None
    _layout: Layout | None = None

    def __new__(cls, A: MatrixLike = None, **options: Any) -> Solver:
        return super().__new__((cls is Solver and solver_class(A, True)) or cls)

    def __init__(
        self,
        A: MatrixLike,
        *,
        method: str = "auto",
        m: int | None = None,
        M: Any = None,
        rtol: float | None = None,
        atol: float = 0.0,
        xtol: float | None = None,
        maxiter: int | None = None,
        callback: Callable[..., object] | None = None,
        fallback: bool | None = None,
        progress: bool = False,
        time_limit: float | None = None,
        fallback_limit: int = 25_000_000,
        history: int | None = None,
        damp: ArrayLike = 0,
        weights: ArrayLike | None = None,
        bounds: Any = None,
        nullspace: ArrayLike | None = None,
        **method_options: Any,
    ) -> None:
        if method == "gcrotmk" and self._reused:
            method_options.setdefault("truncate", "harmonic")
        if fitting := fit_options(damp, weights, bounds, nullspace):
            method_options |= copy.deepcopy(fitting)
        self._choices: dict[str, Any] = {"method": method, "m": m, "M": M, "fallback": fallback}
        self._choices |= {"fallback_limit": fallback_limit, "options": method_options}
        self._choices |= {"history": history}
        self._defaults: dict[str, Any] = {"rtol": rtol, "atol": atol, "xtol": xtol}
        self._defaults |= {"maxiter": maxiter}
        self._defaults |= {"callback": callback, "progress": progress, "time_limit": time_limit}
        self._lock, self._abandoned = ForkSafeLock(), 0
        self._prepared: dict[np.dtype[Any], Orientations] = {}
        self._fit: Any = None  # the options that the default call reformulates
        self._damped: dict[np.dtype[Any], Any] = {}  # for solves with their own damp
        self._load(A)

    @contextlib.contextmanager
    def _interruptible(self) -> Iterator[None]:
        """Take the lock. Ctrl-C or a fork may leave a workspace half written, so drop them."""
        with self._lock.held:
            if self._abandoned != self._lock.abandoned:
                self._prepared, self._damped, self._abandoned = {}, {}, self._lock.abandoned
            try:
                yield
            except KeyboardInterrupt:
                self._prepared, self._damped = {}, {}
                raise

    def _load(self, A: MatrixLike, order: ValueOrder | None = None) -> None:
        with progress_bar(Request(**self._defaults).progress), self._interruptible():
            self._set_up(A, order)

    def _set_up(self, A: MatrixLike, order: ValueOrder | None) -> None:
        source: Any = as_source("A", A)
        if sparse := scipy.sparse.issparse(source):
            source = scipy.sparse.csr_array(source, copy=True)
        elif isinstance(source, np.ndarray):
            source = source.copy()
        with np.errstate(all="ignore"):
            setup, self._fit = checked_problem(source, reused=True, **self._choices)
            if order is None and sparse:
                order = ValueOrder.of(A if scipy.sparse.issparse(A) else source, source)
            self._adopt(source if sparse or not is_operator(A) else A, setup, order)
        self._layout = Layout.of(A, source)

    def _adopt(self, A: MatrixLike, setup: Setup, order: ValueOrder | None = None) -> None:
        dtype, earlier = working_dtype(setup.A, None, setup.M), self._prepared
        wider = [each for each in earlier if each != dtype and np.can_cast(dtype, each)]
        prepared = {each: self._prepare(setup, each, earlier.get(each)) for each in [dtype, *wider]}
        self._A, self._setup, self._prepared, self._order = A, setup, prepared, order
        self.shape, self.dtype = (setup.A.shape[1], setup.A.shape[0]), dtype

    def _prepare(self, setup: Setup, dtype: np.dtype[Any], earlier: Any) -> Orientations:
        if self._fit is None:
            return Orientations(setup, dtype, earlier)
        from .._fitting.problem import reformulated

        return reformulated(setup, self._fit, dtype, earlier)

    def _run_damped(
        self,
        damp: Any,
        dtype: np.dtype[Any],
        B: Array,
        X0: Array | None,
        request: Request,
        trans: str,
    ) -> Result:
        """Solve with another damping, by what the last such solve has set up."""
        from .._fitting.path import DampingPath

        with progress_bar(request.progress) as request.bar, np.errstate(all="ignore"):
            if (path := self._damped.get(dtype)) is None or path.setup is not self._setup:
                self._damped[dtype] = path = DampingPath(self._setup, self._fit, dtype, path)
            return path.solve(damp, B, X0, request, trans)

    def _run(
        self, dtype: np.dtype[Any], B: Array, X0: Array | None, request: Request, trans: str = "N"
    ) -> Result:
        """Solve, for a caller that has the lock."""
        with progress_bar(request.progress) as request.bar, np.errstate(all="ignore"):
            if (prepared := self._prepared.get(dtype)) is None or prepared.is_outdated():
                self._prepared[dtype] = prepared = self._prepare(self._setup, dtype, prepared)
            return prepared.solve(B, X0, request, trans)

    def __reduce__(self) -> tuple[Any, ...]:
        with self._lock.held:
            A, order = self._A, self._order
        options = self._choices | self._defaults
        options |= options.pop("options")
        state = {"version": 1 if self._fit is None else _VERSION, "A": A, "options": options}
        state["pattern"] = None if order is None else order.pattern  # for update with bare values
        ours = vars(Solver([[1.0]]))  # the rest are the user's, or those of a subclass
        state["attributes"] = {key: value for key, value in vars(self).items() if key not in ours}
        return by_state(self, "absiter:Solver", state)

    def __setstate__(self, state: dict[str, Any]) -> None:
        check_version("Solver", state, _VERSION)
        vars(self).update(state["attributes"])
        Solver.__init__(self, state["A"], **state["options"])
        self._order = None if state["pattern"] is None else ValueOrder(state["pattern"])

    __copy__ = shallow_copy

    def __repr__(self) -> str:
        return (
            f"<Solver for a {self.shape[::-1]} {self.dtype} system, method={self._setup.method!r}>"
        )

    @documented(TEXTS)
    def solve(
        self,
        b: ArrayLike,
        x0: ArrayLike | None = None,
        *,
        trans: str = "N",
        damp: ArrayLike | None = None,
        **overrides: Any,
    ) -> Result:
        """Solve Ax = b with the present A, of shape (rows, n).

        Parameters
        ----------
        %(b_x0)s
        trans : {"N", "T", "H"}, default "N"
            Whether to solve with A, with its transpose or with its conjugate transpose. All three
            share one set-up. For the last two, an operator or an M of your own needs an rmatvec.
        damp : float or array_like, optional
            The damping for this solve only. Along a path of dampings, best taken from the largest
            down, each solve starts from the set-up and the solutions of those before. While b
            stays and needs no preconditioner, dampings that are one number share one Krylov space
            of up to 512 MiB, unless `history`, `maxiter` or a callback is given.
        **overrides
            Any of the keywords under Other Parameters, for this solve only. One that is left
            out has the value given to the constructor, or else the default stated there.

        %(returns)s

        Other Parameters
        ----------------
        %(controls)s

        %(raises)s

        %(warns)s

        Examples
        --------
        >>> import absiter
        >>> absiter.Solver([[2.0, 0.0], [0.0, 4.0]]).solve([1.0, 1.0], rtol=1e-12).x
        array([0.5 , 0.25])
        """
        check_keywords("Solver.solve", overrides, ["x0", "trans", "damp", *self._defaults])
        request = Request(**(self._defaults | overrides))
        forward = choice("trans", trans, ["N", "T", "H"]) == "N"
        B, X0 = sides(b, x0, self.shape[::-1] if forward else self.shape)
        with self._interruptible():
            dtype = working_dtype(self._setup.A, B, X0, self._setup.M)
            if damp is not None:
                return self._run_damped(damp, dtype, B, X0, request, trans)
            return self._run(dtype, B, X0, request, trans)

    def update(self, A: MatrixLike) -> None:
        """Replace A by a matrix of the same shape, for the solves that follow.

        Earlier solutions and recycled directions are kept, and so is the analysis of an unchanged
        pattern. A preconditioner given by name is rebuilt. One that ``method="auto"`` chose is
        kept, refreshed or replaced at the next solve, whichever has proved cheapest.

        Parameters
        ----------
        A : sparse array or matrix, array_like or LinearOperator
            Of the same shape. For a sparse A it may also be the new ``A.tocsr().data``, or the
            ``data`` of the very matrix that was given.

        Raises
        ------
        ValueError
            If the shape differs, or the order of bare values is ambiguous. The latter is so if A
            was given as CSC or COO, or as unsorted CSR that SciPy may have sorted since, and the
            values make one matrix in the order of ``A.data`` and another in sorted CSR order. Pass
            the whole matrix then.

        Examples
        --------
        >>> import absiter
        >>> A = absiter.gallery.poisson(3)
        >>> solver = absiter.Solver(A)
        >>> solver.update(2 * A.data)
        >>> solver.solve([1.0, 1.0, 1.0]).x.round(6)
        array([0.75, 1.  , 0.75])
        """
        with self._lock.held:
            order, bare = self._order, False
            if order is not None and (owner := order.owner(A)) is not None:
                A = owner
            elif order is not None and not hasattr(A, "tocsr") and np.ndim(A) == 1:
                A, bare = order.matrix(A), True
            if self._layout is not None and (known := self._layout.matrix(A)) is not None:
                self._load_values(known, order if bare or order is None else order.given_as(A))
                return
            if (shape := tuple(getattr(A, "shape", None) or np.shape(A))) != self.shape[::-1]:
                raise ValueError(f"A has shape {shape}, but the solver's is {self.shape[::-1]}")
            # After bare values, later ones still come in the order of the caller's matrix.
            self._load(A, order if bare else None)

    def _load_values(self, A: Any, order: ValueOrder | None) -> None:
        """Take a checked copy of a matrix with the pattern of the last."""
        with self._interruptible():
            if not self._setup.M_is_named:
                self._adopt(A, replace(self._setup, A=A), order)
                return
            with progress_bar(self._defaults["progress"]), np.errstate(all="ignore"):
                self._adopt(A, checked_problem(A, reused=True, **self._choices)[0], order)

    def slogdet(self) -> tuple[Any, float]:
        """Return the sign and the logarithm of the determinant of a stored square A.

        They come from factors of the present A in double precision, with no pivot perturbed. For a
        sparse A, later solves use those factors too, and `update` keeps their analysis.

        Returns
        -------
        sign : float or complex
            The determinant over its size, or 0 if A is singular to working precision.
        logabsdet : float
            The natural logarithm of the size of the determinant, which is then −∞.

        Raises
        ------
        TypeError
            If A is an operator.
        ValueError
            If A is not square.

        Examples
        --------
        >>> import numpy as np, absiter
        >>> sign, logarithm = absiter.Solver(absiter.gallery.poisson(3)).slogdet()
        >>> float(sign * np.exp(logarithm).round(6))
        4.0
        """
        with self._interruptible(), np.errstate(all="ignore"):
            return self._invariants("slogdet").slogdet()

    def inertia(self) -> tuple[int, int, int]:
        """Count the positive, negative and zero eigenvalues of a stored Hermitian A.

        The counts come from the factors of `slogdet`. An eigenvalue is zero if that of the
        equilibrated matrix is below 1e-13 of its norm.

        Returns
        -------
        tuple of int
            The three counts, in that order.

        Raises
        ------
        TypeError
            If A is an operator.
        ValueError
            If A is not Hermitian.

        Examples
        --------
        >>> import absiter
        >>> absiter.Solver([[1.0, 2.0], [2.0, 1.0]]).inertia()
        (1, 1, 0)
        """
        with self._interruptible(), np.errstate(all="ignore"):
            return self._invariants("inertia").inertia()

    def _invariants(self, name: str) -> Any:
        from .._solving.invariants import Invariants

        if is_operator(self._A) and not scipy.sparse.issparse(self._A):
            raise TypeError(f"{name} needs the entries of A, which is an operator")
        if self.shape[0] != self.shape[1]:
            raise ValueError(f"{name} needs a square A, but its shape is {self.shape[::-1]}")
        if self._fit is not None:  # what is set up is for another matrix
            return Invariants(Orientations(self._setup, self.dtype).forward)
        if self.dtype not in self._prepared:
            self._prepared[self.dtype] = Orientations(self._setup, self.dtype)
        return Invariants(self._prepared[self.dtype].forward)

    def matvec(self, b: ArrayLike) -> Array:
        """Solve Ax = b with the constructor's options, and return x alone.

        This is the product with the inverse of A, by which a Solver serves as an operator.

        Parameters
        ----------
        b : array_like
            The right-hand side, of shape (rows,) or (rows, k).

        Returns
        -------
        ndarray
            x, of shape (n,) or (n, k).

        Warns
        -----
        RuntimeWarning
            If the solve fails, unless ``maxiter`` or ``time_limit`` asked for an inexact x.

        Examples
        --------
        >>> import absiter
        >>> absiter.Solver([[4.0]]).matvec([1.0])
        array([0.25])
        """
        return self._x_of(self.solve(b))

    def _x_of(self, result: Result) -> Array:
        limited = self._defaults["maxiter"] is not None or self._defaults["time_limit"] is not None
        if not result.converged and not limited:
            warnings.warn(result.message, RuntimeWarning, stacklevel=3)
        return result.x

    def rmatvec(self, b: ArrayLike) -> Array:
        """Solve Aᴴx = b with the constructor's options, and return x alone.

        Parameters
        ----------
        b : array_like
            The right-hand side, of shape (n,) or (n, k).

        Returns
        -------
        ndarray
            x, of shape (rows,) or (rows, k).

        Warns
        -----
        RuntimeWarning
            If the solve fails, unless ``maxiter`` or ``time_limit`` asked for an inexact x.

        Examples
        --------
        >>> import absiter
        >>> absiter.Solver([[2j]]).rmatvec([1.0])
        array([0.+0.5j])
        """
        return self._x_of(self.solve(b, trans="H"))

    def aslinearoperator(self) -> LinearOperator:
        """Return the inverse of A as a LinearOperator, which follows later updates.

        Returns
        -------
        LinearOperator
            Of shape (n, rows). Each product with it is one solve, by `matvec` or `rmatvec`.

        Examples
        --------
        >>> import absiter, absiter.linalg as spla
        >>> A = absiter.gallery.poisson(50)
        >>> inverse = absiter.Solver(A, rtol=1e-12).aslinearoperator()
        >>> spla.eigsh(A, 1, sigma=0, OPinv=inverse)[0].round(6)
        array([0.003793])
        """
        return SolverOperator(self)
