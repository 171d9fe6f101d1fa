"""Choose a portfolio with a small primal-dual interior point method on absiter.kkt.

It minimises ½xᵀQx + qᵀx subject to Cx = c and x ≥ 0. Only the diagonal of G changes from step to
step, so the constraints are processed once.
"""

import numpy as np
import scipy.optimize

from absiter import kkt


def interior_point(Q: np.ndarray, q: np.ndarray, C: np.ndarray, c: np.ndarray) -> np.ndarray:
    solver = kkt.Solver(C)
    x, slack = np.ones(len(q)), np.ones(len(q))
    while (gap := x @ slack / len(x)) > 1e-11:
        target = 0.2 * gap / x
        step = solver.solve(Q + np.diag(slack / x), target - Q @ x - q, c - C @ x, atol=1e-12)
        if not step.converged:
            raise SystemExit(step.message)
        slack_step = target - slack - slack / x * step.p
        shrinking = max((-step.p / x).max(), (-slack_step / slack).max(), 0.99)
        x, slack = x + 0.99 / shrinking * step.p, slack + 0.99 / shrinking * slack_step
    print(f"{step.message} The KT matrix has inertia {step.inertia}.")
    return x


def main() -> None:
    rng, assets = np.random.default_rng(0), 40
    exposures = rng.normal(size=(assets, 5))
    risk, returns = (
        exposures @ exposures.T / 50 + 0.02 * np.eye(assets),
        rng.uniform(0, 0.1, assets),
    )
    # Each of four sectors takes a quarter. That the whole is 1 follows, and is stated anyway.
    C = np.vstack([np.kron(np.eye(4), np.ones(assets // 4)), np.ones(assets)])
    c = np.array([0.25, 0.25, 0.25, 0.25, 1])

    def cost(x: np.ndarray) -> float:
        return x @ risk @ x / 2 - returns @ x

    x = interior_point(risk, -returns, C, c)
    reference = scipy.optimize.minimize(
        cost,
        np.full(assets, 1 / assets),
        jac=lambda x: risk @ x - returns,
        method="SLSQP",
        bounds=[(0, None)] * assets,
        constraints=scipy.optimize.LinearConstraint(C[:4], c[:4], c[:4]),
        tol=1e-14,
    )
    verdict = "agrees with" if abs(cost(x) - reference.fun) < 1e-8 else "DIFFERS FROM"
    print(f"The optimum {cost(x):.9f} {verdict} SciPy's {reference.fun:.9f}.")


if __name__ == "__main__":
    main()
