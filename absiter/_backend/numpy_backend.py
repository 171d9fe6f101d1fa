"""The NumPy backend: the definition of each operation, and the one used for small problems."""

import math
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import numpy as np
from scipy.linalg.blas import get_blas_funcs

from .._types import Array, Scalar, Sparse, Vector
from .process.threads import keep_to_share
from .scipy_loops import product_loop


class Backend:
    """Operations on contiguous vectors of one dtype. A window holds one vector a row."""

    distributed = False
    threaded = False  # it runs compiled kernels, and takes a window in single precision

    def __init__(self, dtype: np.dtype[Any]) -> None:
        self.dtype = dtype
        self.wide = np.result_type(dtype, np.float64)
        info = np.finfo(dtype)
        self.eps = float(info.eps)
        self.negligible = self.eps**0.75  # the share that rounding can leave of a cancelled vector
        self.maxexp = info.maxexp
        self._least_square = float(info.tiny) / self.eps
        # On short vectors, level-1 BLAS has a third of the call overhead of a NumPy expression.
        self._dot, self._axpy, self._scal = get_blas_funcs(("dotc", "axpy", "scal"), dtype=dtype)
        if type(self) is Backend:
            self.dot = self._dot  # type: ignore[method-assign]

    def allow_empty(self) -> None:
        """Accept vectors of length zero, which SciPy's BLAS wrappers refuse."""
        dot, axpy, scal = self._dot, self._axpy, self._scal
        self._dot = lambda x, y: dot(x, y) if x.size else 0.0
        vars(self).pop("dot", None)
        self._axpy = lambda x, y, n, a: axpy(x, y, n, a) if n else y
        self._scal = lambda a, x: scal(a, x) if x.size else x

    def limit_threads(self, count: int) -> None:
        """Keep this process's kernels to so many threads, unless the user has chosen a number."""
        keep_to_share(count)

    def spare_threads(self) -> AbstractContextManager[int]:
        """Return a context in which kernels start no threads, and the caller may run so many."""
        return nullcontext(1)

    def together(self, *parts: Callable[[], Scalar]) -> list[Scalar]:
        """Return the inner products that the parts compute; across ranks, by one reduction."""
        return [part() for part in parts]

    def least(self, value: float) -> float:
        """Return the least of the ranks' values."""
        return value

    def dot(self, x: Vector, y: Vector) -> Scalar:
        """Return xᴴy."""
        return self._dot(x, y)

    def largest(self, x: Array) -> float:
        """Return max |xᵢ|."""
        if x.dtype.kind == "c":
            return float(np.abs(x).max(initial=0.0))
        return float(np.maximum(x.max(initial=0.0), -x.min(initial=0.0)))  # with no temporary

    def norm(self, x: Vector) -> float:
        """Return ‖x‖, free of overflow and underflow."""
        square = self.dot(x, x).real
        return math.sqrt(square) if self._least_square < square < math.inf else self._far_norm(x)

    def root(self, square: float, x: Vector) -> float:
        """Return ‖x‖ from a computed ‖x‖², measuring again if that left the range of the dtype."""
        return math.sqrt(square) if self._least_square < square < math.inf else self._far_norm(x)

    def _far_norm(self, x: Vector) -> float:
        largest = self.largest(x)
        if not 0 < largest < math.inf:
            return largest
        unit = (np.abs(x) / largest).astype(self.dtype)
        return largest * math.sqrt(self.dot(unit, unit).real)

    def scale(self, a: Scalar, x: Vector, out: Vector) -> None:
        """Set out = a x."""
        if out is x:
            self._scal(a, x)
        else:
            np.multiply(x, a, out)

    def scale_narrow(self, a: Scalar, x: Vector, narrow: Vector, out: Vector) -> None:
        """Set `narrow` to a x in its own lower precision, and `out` to those rounded values."""
        narrow[:] = a * x
        out[:] = narrow

    def axpy(self, a: Scalar, x: Vector, y: Vector) -> None:
        """Set y = a x + y."""
        self._axpy(x, y, x.size, a)

    def axpby(self, a: Scalar, x: Vector, b: Scalar, y: Vector) -> None:
        """Set y = a x + b y."""
        self._axpy(x, self._scal(b, y), x.size, a)

    def axpby_square(self, a: Scalar, x: Vector, b: Scalar, y: Vector) -> float:
        """Set y = a x + b y and return ‖y‖²."""
        self._axpy(x, y if b == 1 else self._scal(b, y), x.size, a)
        return self._dot(y, y).real

    def advance(self, alpha: Scalar, p: Vector, q: Vector, x: Vector, r: Vector) -> float:
        """Set x = x + α p, then r = r − α q, and return ‖r‖². p may be r itself."""
        self._axpy(p, x, p.size, alpha)
        self._axpy(q, r, q.size, -alpha)
        return self._dot(r, r).real

    def dots(self, V: Array, w: Vector) -> Array:
        """Return vⱼᴴw for each row of V."""
        return V.dot(w) if self.dtype.kind == "f" else V.dot(w.conj()).conj()

    def dots_pair(self, V: Array, w: Vector, u: Vector) -> tuple[Array, Array]:
        """Return vⱼᴴw and vⱼᴴu for each row of V."""
        return Backend.dots(self, V, w), Backend.dots(self, V, u)

    def combine(self, c: Array, V: Array, y: Vector) -> None:
        """Set y = y + Σ cⱼvⱼ."""
        y += c.astype(self.dtype, copy=False).dot(V)

    def combine_square(self, c: Array, V: Array, y: Vector) -> float:
        """Set y = y + Σ cⱼvⱼ and return ‖y‖²."""
        self.combine(c, V, y)
        return self._dot(y, y).real

    def dots_two(self, V: Array, w: Vector, u: Vector) -> Array:
        """Return four rows: the products of the vⱼ with w, with u, and with V's last two rows."""
        return Backend.gram(self, V, np.array([w, u, V[-2], V[-1]])).T

    def combine_two(self, C: Array, V: Array, w: Vector, u: Vector) -> Array:
        """Set w = w + Σ C₀ⱼvⱼ and u = u + Σ C₁ⱼvⱼ, and return wᴴw, wᴴu and uᴴu."""
        w += C[0].dot(V)
        u += C[1].dot(V)
        return np.array([self._dot(w, w), self._dot(w, u), self._dot(u, u)])

    def store_two(self, T: Array, w: Vector, u: Vector, narrow: Array) -> None:
        """Set two narrow rows to T·[w; u] for a lower triangular T, and u to the second of them."""
        narrow[:] = T.dot([w, u])
        u[:] = narrow[1]

    def gram(self, V: Array, W: Array) -> Array:
        """Return vᵢᴴwⱼ for all rows of V and W."""
        return V.conj() @ W.T

    def relax(
        self, keep: float, gain: float, weights: Vector, b: Vector, Ax: Vector, d: Vector, x: Vector
    ) -> None:
        """Set d = keep·d + gain·weights·(b − Ax), and then x = x + d."""
        d *= keep
        d += gain * weights * (b - Ax)
        x += d

    def diagonal_product(self, d: Vector) -> "Product":
        """Prepare to multiply by a diagonal matrix."""
        return Product(self, d.astype(self.dtype, copy=False).__mul__)

    def sparse_product(self, A: Sparse) -> "Product":
        """Prepare to multiply by a sparse matrix."""
        return _SparseProduct(self, A)

    def dense_product(self, A: Array) -> "Product":
        """Prepare to multiply by a dense matrix."""
        return _DenseProduct(self, A)


class Product:
    """Multiplication by A, given as a function, and the fused operations that contain it."""

    stencil = False  # A is held as a few stencils, and reading it costs next to nothing

    def __init__(self, backend: Backend, multiply: Callable[[Vector], Array]) -> None:
        self.backend = backend
        self._multiply = multiply

    def apply(self, x: Vector, out: Vector) -> None:
        """Set out = A x."""
        out[...] = self._multiply(x)

    def apply_dot(self, x: Vector, out: Vector, w: Vector) -> Scalar:
        """Set out = A x and return wᴴout."""
        out[...] = self._multiply(x)
        return self.backend.dot(w, out)

    def apply_many(self, X: Array) -> Array:
        """Return A X, for a stored A."""
        return self._multiply(X)

    def adjoint(self) -> "Product | None":
        """Return the product with Aᴴ, if it can share this one's storage."""
        return None

    def residual(self, b: Vector, gain: float, x: Vector, out: Vector) -> float:
        """Set out = b − gain·A x and return ‖out‖²."""
        self.apply(x, out)
        return self.backend.axpby_square(1.0, b, -gain, out)


class _MatrixProduct(Product):
    """Multiplication by a stored matrix, whose residual is always formed in double precision."""

    _WIDENED_ENTRIES = 2**20  # of a dense single-precision matrix, at one time

    def __init__(self, backend: Backend, A: Array | Sparse) -> None:
        self.backend = backend
        self._A = A if A.dtype == backend.dtype else A.astype(backend.dtype)

    def apply_many(self, X: Array) -> Array:
        return self._A @ X

    def residual(self, b: Vector, gain: float, x: Vector, out: Vector) -> float:
        backend, A = self.backend, self._A
        if backend.dtype == backend.wide:
            self.apply(x, out)
            return backend.axpby_square(1.0, b, -gain, out)
        x = x.astype(backend.wide)
        if isinstance(A, np.ndarray):
            height = 1 + self._WIDENED_ENTRIES // x.size
            Ax = np.concatenate([A[i : i + height] @ x for i in range(0, b.size, height)])
        else:
            Ax = self.apply_many(x)
        out[:] = b - gain * Ax
        return backend.dot(out, out).real


class _DenseProduct(_MatrixProduct):
    def __init__(self, backend: Backend, A: Array) -> None:
        super().__init__(backend, A)
        A = self._A
        self._multiply = A.dot if A.flags.forc else A.__matmul__  # dot is quicker, but would copy

    def adjoint(self) -> Product:
        transpose = self._A.T
        if transpose.dtype.kind == "c":
            return Product(self.backend, lambda y: (transpose @ y.conj()).conj())
        return _DenseProduct(self.backend, transpose)


class _SparseProduct(_MatrixProduct):
    """A x, or Aᵀx from the same arrays: building the transpose costs as much as ten products."""

    _A: Sparse

    def __init__(self, backend: Backend, A: Sparse, transposed: bool = False) -> None:
        super().__init__(backend, A)
        kind: Any = type(self._A)
        self._transposed, self._loop = transposed, product_loop(kind, transposed)
        self._shape = A.shape[::-1] if transposed else A.shape

    def apply(self, x: Vector, out: Vector) -> None:
        A, (rows, columns) = self._A, self._shape
        fits = x.shape == (columns,) and out.shape == (rows,) and x is not out
        if self._loop and fits and x.dtype == out.dtype == A.data.dtype:
            out.fill(0)
            self._loop(rows, columns, A.indptr, A.indices, A.data, x, out)
        else:
            out[:] = self.apply_many(x)

    def apply_dot(self, x: Vector, out: Vector, w: Vector) -> Scalar:
        self.apply(x, out)
        return self.backend.dot(w, out)

    def apply_many(self, X: Array) -> Array:
        return (self._A.T if self._transposed else self._A) @ X

    def adjoint(self) -> Product | None:
        if self._loop is None or self.backend.dtype.kind == "c":
            return None
        return _SparseProduct(self.backend, self._A, not self._transposed)
