"""The dense methods beside LAPACK: the appendix's matrices, and a matrix of full rank."""

import numpy as np
import scipy.linalg

from absiter import direct, gallery

from .measure import peak_bytes, race, require, residual, unit

APPENDIX = {
    "IDF2 2000x2000": (lambda: gallery.idf2(2000), 3),
    "IR50 1000x1000": (lambda: gallery.integer_of_rank(1000, 772), 772),
    "IDF3 1050x950": (lambda: gallery.idf3(1050, 950), 2),
    "IDF3 2000x400": (lambda: gallery.idf3(2000, 400), 2),
    "IDF2 400x2000": (lambda: gallery.idf2(400, 2000), 3),
    "IDF3 950x1050": (lambda: gallery.idf3(950, 1050), 2),
}


def solve(method, A, b):
    """Return x and the rank."""
    if method == "gesv":
        return scipy.linalg.solve(A, b), len(A)
    if method in ("gelsy", "gelsd"):
        return scipy.linalg.lstsq(A, b, max(A.shape) * 2.0**-52, lapack_driver=method)[::2]
    solution = direct.solve(A, b, method=method)
    return solution.x, solution.rank


class Problem:
    def setup(self, matrix, method):
        build, self.rank = APPENDIX[matrix]
        self.A = build()
        self.b = self.A @ np.random.default_rng(0).integers(-10, 11, self.A.shape[1])


class Appendix(Problem):
    params = (list(APPENDIX), ["modified_huang", "implicit_lx", "implicit_qr", "gelsy", "gelsd"])
    param_names = ["matrix", "method"]

    @unit("seconds")
    def track_time(self, matrix, method):
        (seconds,), ((x, _),) = race(lambda: solve(method, self.A, self.b), rounds=3)
        require(residual(self.A, self.b, x) < 1e-11, "residual")
        return seconds

    def track_rank(self, matrix, method):
        return int(solve(method, self.A, self.b)[1])

    def track_residual(self, matrix, method):
        return residual(self.A, self.b, solve(method, self.A, self.b)[0])

    def track_error(self, matrix, method):
        x, least_norm = (solve(each, self.A, self.b)[0] for each in (method, "gelsd"))
        return float(np.linalg.norm(x - least_norm) / np.linalg.norm(least_norm))


class LowRank(Problem):
    params = (["IDF2 2000x2000"], ["gelsy", "gelsd"])
    param_names = ["matrix", "peer"]

    @unit("times the peer's speed")
    def track_speedup(self, matrix, peer):
        (ours, theirs), ((x, rank), (y, _)) = race(
            lambda: solve("modified_huang", self.A, self.b), lambda: solve(peer, self.A, self.b)
        )
        require(rank == self.rank and residual(self.A, self.b, x) < 1e-13, "rank or residual")
        require(np.linalg.norm(x - y) < 1e-10 * np.linalg.norm(y), "x")
        return theirs / ours


class FullRank:
    params = [["implicit_lx", "modified_huang"]]
    param_names = ["method"]
    PEERS = {"implicit_lx": "gesv", "modified_huang": "gelsy"}

    def setup(self, method):
        rng = np.random.default_rng(0)
        self.A, self.b = rng.standard_normal((2000, 2000)), rng.standard_normal(2000)

    @unit("times LAPACK's time")
    def track_time(self, method):
        (ours, theirs), ((x, _), _) = race(
            lambda: solve(method, self.A, self.b), lambda: solve(self.PEERS[method], self.A, self.b)
        )
        require(residual(self.A, self.b, x) < 1e-9, "residual")
        return ours / theirs

    @unit("times LAPACK's")
    def track_backward_error(self, method):
        x, y = (solve(each, self.A, self.b)[0] for each in (method, self.PEERS[method]))
        return residual(self.A, self.b, x) / residual(self.A, self.b, y)

    @unit("n²")
    def track_memory(self, method):
        return peak_bytes(lambda: solve(method, self.A, self.b)) / self.A.nbytes
