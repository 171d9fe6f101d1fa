"""The classical methods as textbooks state them, on dense arrays. Each returns its iterates."""

import numpy as np


def _sweeps(step, A, b, count, lines):
    x, seen = np.zeros(A.shape[1], np.result_type(A, b)), []
    for _ in range(count):
        for i in lines:
            step(i, x)
        seen.append(x.copy())
    return np.array(seen)


def gauss_seidel(A, b, count):
    def step(i, x):
        x[i] = (b[i] - A[i, :i] @ x[:i] - A[i, i + 1 :] @ x[i + 1 :]) / A[i, i]

    return _sweeps(step, A, b, count, range(len(A)))


def kaczmarz(A, b, count):
    def step(i, x):
        x += (b[i] - A[i] @ x) / np.vdot(A[i], A[i]) * A[i].conj()

    return _sweeps(step, A, b, count, range(len(A)))


def de_la_garza(A, b, count):
    def step(j, x):
        x[j] += np.vdot(A[:, j], b - A @ x) / np.vdot(A[:, j], A[:, j])

    return _sweeps(step, A, b, count, range(A.shape[1]))


def block_method(name, A, b, count, m):
    def step(start, x):
        block, r = slice(start, start + m), b - A @ x
        if name == "kaczmarz":
            x += np.linalg.pinv(A[block], 1e-12) @ r[block]
        elif name == "de_la_garza":
            x[block] += np.linalg.pinv(A[:, block], 1e-12) @ r
        else:
            x[block] += np.linalg.solve(A[block, block], r[block])

    return _sweeps(step, A, b, count, range(0, A.shape[name == "de_la_garza"], m))


def truncated_abs(A, b, count, m, z, v):
    """Algorithm ABS(m) in the paper's own signs, keeping m − 1 earlier directions."""
    x, window, seen = np.zeros(A.shape[1]), [], []
    for k in range(count):
        p = z(k, b - A @ x)
        for p_j, v_j in window[max(0, len(window) - m + 1) :]:
            p = p - (v_j @ A @ p) / (v_j @ A @ p_j) * p_j
        v_k = v(k, p)
        x = x - (v_k @ A @ x - v_k @ b) / (v_k @ A @ p) * p
        window.append((p, v_k))
        seen.append(x)
    return np.array(seen)
