"""`patch_scipy`, and the count of blocks that decides when it is undone."""

from contextlib import AbstractContextManager

from ..._backend.process.locks import ForkSafeLock
from .modules import install, uninstall
from .substitutes import SUBSTITUTES


class _Patch(AbstractContextManager[None]):
    """One call of `patch_scipy`. Only the call that found SciPy unpatched can undo the patch."""

    _lock = ForkSafeLock()
    _open_blocks = 0  # of all threads, whose blocks need not end in the order of nesting
    _expired = False  # the block that made the patch has ended

    def __init__(self) -> None:
        self._first = False
        self._apply()

    def _apply(self) -> None:
        with self._lock.held:
            if not SUBSTITUTES.active or _Patch._expired:
                self._first, _Patch._expired = True, False
            install()

    def __enter__(self) -> None:
        with self._lock.held:
            if not SUBSTITUTES.active:  # used before, or undone by another thread since the call
                self._apply()
            _Patch._open_blocks += 1

    def __exit__(self, *exception: object) -> None:
        with self._lock.held:
            _Patch._open_blocks -= 1
            _Patch._expired |= self._first
            self._first = False
            if _Patch._expired and not _Patch._open_blocks:
                _Patch._expired = False
                uninstall()


def patch_scipy() -> AbstractContextManager[None]:
    """Put our solvers in the place of SciPy's, throughout the process.

    The twelve iterative solvers, `spsolve`, `factorized` and `splu` are replaced in
    `scipy.sparse.linalg` and in the globals of every loaded module that has bound them, under
    whatever name. The shift-invert mode of `eigs` and `eigsh`, and the BDF and Radau methods of
    `solve_ivp`, then solve with ours too. The patch acts at once, and a second call changes
    nothing.

    Returns
    -------
    context manager
        Leaving its ``with`` block undoes the patch, also in the modules that were imported within
        the block. If SciPy was patched before the call, it stays so.

    See Also
    --------
    absiter.linalg : The same solvers by a change of import, with nothing patched.

    Notes
    -----
    The patch holds for all threads, and for children made by ``fork``. It does not reach a solver
    that was stored earlier in a local variable, a default argument, a class or a container.

    ``python -m absiter run script.py`` runs a whole program under the patch.

    Examples
    --------
    >>> import numpy as np
    >>> import scipy.sparse.linalg as spla
    >>> import absiter
    >>> with absiter.patch_scipy():
    ...     result = spla.cg(np.diag([1.0, 2.0]), np.ones(2))
    >>> result.status
    <Status.CONVERGED: 'converged'>
    """
    return _Patch()
