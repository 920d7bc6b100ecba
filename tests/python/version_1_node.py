"""A node for cost.type = process: least squares in CVXPY, with a private constraint.

The table's last column is the target. The constraint, which no other node knows of, is that the
coefficients' absolute values sum to at most cost.argument.
"""

import json
import sys
from typing import Any

import cvxpy as cp
import numpy as np

Message = dict[str, Any]


class Model:
    def __init__(self, path: str, budget: float) -> None:
        with open(path, encoding="utf-8") as file:
            self.names = file.readline().strip().split(",")[:-1] + ["intercept"]
            table = np.loadtxt(file, delimiter=",", ndmin=2)
        features = np.column_stack([table[:, :-1], np.ones(len(table))])
        self.hessian = features.T @ features
        self.x = cp.Variable(len(self.names))
        self.cost = cp.sum_squares(features @ self.x - table[:, -1]) / 2
        self.constraints = [cp.norm1(self.x[:-1]) <= budget]

    def minimise(self, request: Message) -> Message:
        metric = np.array(request["metric"])
        root = np.linalg.cholesky(metric if metric.ndim == 2 else np.diag(metric))
        step = self.x - np.array(request["centre"])
        objective = self.cost + np.array(request["linear"]) @ step
        objective += cp.sum_squares(root.T @ step) / 2
        problem = cp.Problem(cp.Minimize(objective), self.constraints)
        solve_accurately(problem)
        if problem.status != cp.OPTIMAL or self.x.value is None:
            return {"error": f"the local problem is {problem.status}"}
        return {"x": self.x.value.tolist()}

    def curvature(self, request: Message) -> Message:
        entries = self.hessian if request["dense"] else self.hessian.diagonal()
        return {"curvature": entries.tolist()}

    def value(self, request: Message) -> Message:
        self.x.value = np.array(request["z"])
        return {"value": float(self.cost.value)}


def solve_accurately(problem: cp.Problem) -> None:
    """The cluster's answer is no more accurate than the local ones."""
    problem.solve(
        solver=cp.CLARABEL, tol_gap_abs=1e-12, tol_gap_rel=1e-12, tol_feas=1e-12
    )


def answer(message: Message) -> None:
    print(json.dumps(message, allow_nan=False), flush=True)


def main() -> None:
    hello = json.loads(sys.stdin.readline())
    model = Model(hello["data"], float(hello["argument"]))
    abilities = {"curvature": True, "quadratic": True, "value": True}
    answer(
        {"version": 1, "dimension": len(model.names), "names": model.names, **abilities}
    )
    handlers = {
        "minimise": model.minimise,
        "curvature": model.curvature,
        "value": model.value,
    }
    for line in sys.stdin:
        request = json.loads(line)
        answer(handlers[request["op"]](request))


if __name__ == "__main__":
    main()
