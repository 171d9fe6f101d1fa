"""Recovering a sparse matrix from its products.

`recovery` takes the steps in turn. `wrapped` looks into SciPy's own operators, `patterns` reads
entries whose places are known or guessed, and `hashing` finds the others and keeps them in a
`table`. `products` bounds the products, `checks` says which rows are right, and `symmetry` makes
the result as symmetric as the operator.
"""

from .products import MOST_ENTRIES, MOST_PRODUCTS
from .recovery import Recovered, recover

__all__ = ["MOST_ENTRIES", "MOST_PRODUCTS", "Recovered", "recover"]
