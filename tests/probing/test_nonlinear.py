"""One row that is not linear is enough for there to be no matrix."""

import pytest
from scipy.sparse.linalg import LinearOperator

import absiter

TERMS = {
    "affine": lambda t: 1.0,
    "slightly affine": lambda t: 1e-8,
    "cubic": lambda t: t**3,
    "slightly quadratic": lambda t: 1e-7 * t**2,
    "absolute": abs,
    "positive part": lambda t: max(t, 0),
}


@pytest.mark.parametrize("term", TERMS)
@pytest.mark.parametrize("side", [5, 12])
@pytest.mark.parametrize("scale", [1.0, 1e-20])
def test_one_nonlinear_row(term, side, scale):
    A = absiter.gallery.poisson((side, side))
    for row in range(0, side**2, side + 2):

        def multiply(x, row=row):
            y = A @ x
            y[row] = scale * (y[row] + TERMS[term](x[row]))
            return y

        operator = LinearOperator(A.shape, multiply, dtype=float)
        assert absiter.probe(operator) is None
        assert absiter.probe(operator, sparsity=A) is None
