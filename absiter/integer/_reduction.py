"""Keeping the integers small.

Floating point only proposes the combinations. They are whole numbers with a whole inverse and are
applied exactly, so rounding can cost shortness but never correctness.

The floating-point LLL stays for a plain install. python-flint has wheels for only some platforms,
so it cannot be required, and SymPy's exact LLL made whole solves 6 to 24 times as slow.
"""

from typing import Any

import numpy as np

from .._types import Array

_SAFE = 2.0**45  # for the entries of a combination held in floats
_LOVASZ = 0.7


def bits(X: Array) -> int:
    """Return the length of the largest entry."""
    return int(abs(X).max(initial=0)).bit_length()


def exact_product(X: Array, Y: Array) -> Array:
    """Multiply arrays of Python integers, in machine integers where they suffice."""
    if bits(X) + bits(Y) + X.shape[-1].bit_length() < 63:
        return (X.astype(np.int64) @ Y.astype(np.int64)).astype(object)
    return X @ Y


def _floats(X: Array, size: int) -> Array:
    """Return X as floats, divided by a power of two if it has more than 400 bits."""
    return (X >> max(size - 400, 0)).astype(float)


def flint() -> Any:
    """Return python-flint, or None if it is not installed."""
    try:
        import flint
    except ImportError:
        return None
    return flint


def reduced(H: Array) -> Array:
    """Return a shorter basis of the same lattice, by FLINT's LLL if it is there."""
    if len(H) < 2:
        return H
    if (library := flint()) is not None:
        rows = library.fmpz_mat(H.tolist()).lll().tolist()
        return np.array([[int(entry) for entry in row] for row in rows], object)
    while True:
        size = bits(H)
        shorter = exact_product(_combination(_floats(H, size)).astype(np.int64).astype(object), H)
        if bits(shorter) > size:
            return H
        H = shorter
        if bits(H) == size or size < 40:  # short entries were exact as floats, so this is all
            return H


def _combination(B: Array) -> Array:
    """Return a unimodular U that nearly LLL-reduces B. All even, or all odd, pairs swap at once."""
    k, n = B.shape
    W, idle = np.hstack([B, np.eye(k)]), 0
    for turn in range(20 * k):
        L, before = np.transpose(np.linalg.qr(W[:, :n].T, "r")), W.copy()
        pivots = np.where(L.diagonal() == 0, np.inf, L.diagonal())
        if turn % 12 == 0 or idle == 2:
            for j in range(k - 2, -1, -1):
                q = np.rint(L[j + 1 :, j] / pivots[j])[:, None]
                L[j + 1 :, : j + 1] -= q * L[j, : j + 1]
                W[j + 1 :] -= q * W[j]
                if not abs(W[j + 1 :, n:]).max() < _SAFE:  # a later step could hide the rounding
                    return before[:, n:]
        i = np.arange(turn % 2, k - 1, 2)
        q = np.rint(L[i + 1, i] / pivots[i])
        W[i + 1] -= q[:, None] * W[i]
        if not abs(W[:, n:]).max() < _SAFE:
            return before[:, n:]
        if idle == 2:
            break
        i = i[np.hypot(L[i + 1, i] - q * L[i, i], L[i + 1, i + 1]) < _LOVASZ**0.5 * abs(L[i, i])]
        W[i], W[i + 1] = W[i + 1], W[i]
        idle = 0 if len(i) else idle + 1
    return W[:, n:]


def shortened(X: Array, H: Array) -> Array:
    """Take from each row of X a nearby combination of the rows of H, by Babai's nearest planes."""
    if not len(H):
        return X
    size = bits(H)
    Q, R = np.linalg.qr(_floats(H, size).T)
    while True:
        length = bits(X)
        shift = max(length - size - 40, 0)  # long rows lose 40 bits at a time
        Y, multiples = _floats(X >> shift, size) @ Q, np.zeros((len(X), len(H)))
        for j in reversed(np.flatnonzero(R.diagonal())):
            multiples[:, j] = np.rint(Y[:, j] / R[j, j])
            Y -= np.outer(multiples[:, j], R[:, j])
        if not np.isfinite(multiples).all():
            return X
        whole = np.asarray(np.frompyfunc(int, 1, 1)(multiples))
        nearer = X - (exact_product(whole, H) << shift)
        if (left := bits(nearer)) > length + 1:
            return X
        if left >= length - 8 or (shift == 0 and length < size + 35):
            return nearer
        X = nearer
