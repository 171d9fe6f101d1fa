"""Type aliases shared by every layer."""

from typing import Any, TypeAlias

from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Vector: TypeAlias = NDArray[Any]  # contiguous, one-dimensional, in the working dtype
Scalar: TypeAlias = Any  # a Python float in real arithmetic, a complex otherwise
Sparse: TypeAlias = Any  # a SciPy sparse array or matrix
MatrixLike: TypeAlias = Any  # sparse, dense, nested lists or a LinearOperator
