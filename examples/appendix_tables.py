"""Reproduce the determined, overdetermined and underdetermined tables of the paper's appendix.

The matrices are reconstructions. The error is the distance from the solution of least norm, as
LAPACK's gelsd finds it; both it and the residual are relative.
"""

import argparse
import time
import warnings
from functools import partial

import numpy as np
import scipy.linalg

from absiter import direct, gallery

PROBLEMS = [
    ("IDF2", 2000, 2000),
    ("IR50", 1000, 1000),
    ("IDF3", 1050, 950),
    ("IDF3", 2000, 400),
    ("IDF2", 400, 2000),
    ("IDF3", 950, 1050),
]


def matrix(name: str, rows: int, columns: int) -> np.ndarray:
    if name == "IR50":
        return gallery.integer_of_rank(rows, rows * 772 // 1000)
    return (gallery.idf2 if name == "IDF2" else gallery.idf3)(rows, columns)


def by_abs(method: str, A: np.ndarray, b: np.ndarray) -> tuple[np.ndarray, int]:
    solution = direct.solve(A, b, method=method)
    return solution.x, solution.rank


def by_lapack(driver: str, A: np.ndarray, b: np.ndarray) -> tuple[np.ndarray, int]:
    if driver == "gesv":
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # A is singular, as in the paper
            factors = scipy.linalg.lu_factor(A)
            return scipy.linalg.lu_solve(factors, b), np.count_nonzero(factors[0].diagonal())
    cond = max(A.shape) * np.finfo(float).eps
    x, _, rank, _ = scipy.linalg.lstsq(A, b, cond, lapack_driver=driver)
    return x, rank


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--shrink", type=int, default=1, help="divide each dimension by this")
    shrink = parser.parse_args().shrink
    solvers = {
        name: partial(by_abs, name)
        for name in ("modified_huang", "huang", "implicit_lx", "implicit_qr")
    }
    solvers |= {name: partial(by_lapack, name) for name in ("gesv", "gelsy", "gelsd")}

    print(f"{'matrix':17}{'method':15}{'error':>8}{'residual':>10}{'rank':>6}{'seconds':>9}")
    for name, rows, columns in PROBLEMS:
        A = matrix(name, rows // shrink, columns // shrink)
        b = A @ np.random.default_rng(0).integers(-10, 11, A.shape[1])  # exact, as in the paper
        least_norm, _ = by_lapack("gelsd", A, b)
        for method, solve in solvers.items():
            if method == "gesv" and rows != columns:
                continue
            times = []
            time.sleep(0.2 / shrink)  # NumPy's threads wait for more work, and would be in the way
            for _ in range(3):
                start = time.perf_counter()
                x, rank = solve(A, b)
                times.append(time.perf_counter() - start)
            with np.errstate(invalid="ignore"):
                error = np.linalg.norm(x - least_norm) / np.linalg.norm(least_norm)
                residual = np.linalg.norm(b - A @ x) / np.linalg.norm(b)
            label = f"{name} {len(A)}×{A.shape[1]}"
            print(f"{label:17}{method:15}{error:8.0e}{residual:10.0e}{rank:6}{min(times):9.3f}")


if __name__ == "__main__":
    main()
