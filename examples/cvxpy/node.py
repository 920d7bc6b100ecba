"""A node for cost.type = process: least squares in CVXPY, with a private constraint.

The table's last column is the target. The constraint, which no other node knows of, is that the
coefficients' absolute values sum to at most cost.argument.
"""

import cvxpy as cp
import numpy as np
import qudrc


def model(path: str, budget: float) -> tuple[cp.Problem, dict[str, cp.Expression]]:
    """The problem, and its coefficients under the names that a built-in node gives them."""
    with open(path, encoding="utf-8") as file:
        names = file.readline().strip().split(",")[:-1]
        table = np.loadtxt(file, delimiter=",", ndmin=2)
    w, intercept = cp.Variable(len(names), name="w"), cp.Variable(name="intercept")
    cost = cp.sum_squares(table[:, :-1] @ w + intercept - table[:, -1]) / 2
    shared = {**{name: w[k] for k, name in enumerate(names)}, "intercept": intercept}
    return cp.Problem(cp.Minimize(cost), [cp.norm1(w) <= budget]), shared


if __name__ == "__main__":
    node = qudrc.this_node()
    qudrc.serve_cvxpy(*model(str(node.data), float(str(node.argument))))
