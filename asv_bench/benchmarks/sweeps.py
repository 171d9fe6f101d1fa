"""Sweeps beside PyAMG's, the cost of the stopping test, and what a window buys."""

import numpy as np
from pyamg.relaxation import relaxation

import absiter
from absiter import gallery
from absiter._backend import jit_policy

from .measure import race, require, residual, unit
from .problems import model, right_side

PEERS = {
    "gauss_seidel": relaxation.gauss_seidel,
    "kaczmarz": relaxation.gauss_seidel_ne,
    "de_la_garza": relaxation.gauss_seidel_nr,
}
SWEEPS = 60


class Sweeps:
    """Each figure is for whole solves with their stopping tests, on a system that is set up."""

    params = [list(PEERS)]
    param_names = ["method"]

    def setup(self, method):
        self.A = model("variable", 10**6)
        self.b = right_side(self.A)
        self.for_peer = self.A.tocsc() if method == "de_la_garza" else self.A

    def peer(self, method):
        x = np.zeros_like(self.b)
        PEERS[method](self.for_peer, x, self.b, iterations=SWEEPS)
        return x

    def speedup(self, method, **options):
        solver = absiter.Solver(self.A, method=method, maxiter=SWEEPS, **options)
        (ours, theirs), (result, x) = race(
            lambda: solver.solve(self.b), lambda: self.peer(method), rounds=3
        )
        ratio = residual(self.A, self.b, result.x) / residual(self.A, self.b, x)
        require(abs(ratio - 1) < (0.2 if options else 1e-8), f"residual ratio {ratio}")
        return theirs / ours

    @unit("times PyAMG's speed")
    def track_forward(self, method):
        return self.speedup(method)

    @unit("times PyAMG's speed")
    def track_threaded(self, method):
        return self.speedup(method, threaded=True)

    @unit("times the bare sweeps")
    def track_whole_solve(self, method):
        """This one includes the checks of the input and the set-up."""
        engine = (
            absiter.Solver(self.A, method=method)
            ._prepared[self.A.dtype]
            .forward.strategy.named._engine
        )

        def bare():
            x, side = np.zeros_like(self.b), self.b.copy()
            for _ in range(SWEEPS):
                engine.sweep(1.0, None, x, side, None)
            return x

        (whole, alone), (result, x) = race(
            lambda: absiter.solve(self.A, self.b, method=method, maxiter=SWEEPS), bare, rounds=3
        )
        require(np.allclose(result.x, x), "iterates")
        return whole / alone


class Windows:
    params = (
        list(PEERS),
        ["grid", "dense"],
        ["1", "4 restart", "32 restart", "4 last", "32 last"],
    )
    param_names = ["method", "problem", "window"]

    def setup(self, method, problem, window):
        if problem == "grid":
            self.A = gallery.convection_diffusion((16, 16), 0.8)
        else:  # neighbouring rows and columns are much alike
            distance = np.subtract.outer(np.arange(200), np.arange(200))
            self.A = 0.6 ** abs(distance) + 0.001 * np.random.default_rng(0).normal(size=(200, 200))
        self.b = right_side(self.A)
        jit_policy._interpreter_budget = 0  # or the first small solves would be interpreted
        m, _, keep = window.partition(" ")
        self.options = {"method": method, "m": int(m), "keep": keep or "last", "rtol": 1e-6}

    def solve(self):
        result = absiter.solve(self.A, self.b, maxiter=50_000, **self.options)
        require(result.converged == (residual(self.A, self.b, result.x) <= 1e-6), result.message)
        return result

    @unit("sweeps")
    def track_sweeps(self, *_):
        result = self.solve()
        return result.iterations if result.converged else np.nan

    @unit("seconds")
    def track_time(self, *_):
        (seconds,), (result,) = race(self.solve, rounds=3)
        return seconds if result.converged else np.nan
