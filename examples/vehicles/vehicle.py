"""One vehicle's node: it charges as cheaply as it can, on a feeder that all vehicles share.

The daemon runs it in the node's folder, where vehicle.json has the arguments of `model`.
"""

import json
from pathlib import Path

import cvxpy as cp
import numpy as np
import qudrc


def model(
    tariff: list[float],
    arrives: int,
    leaves: int,
    charger: float,
    energy: float,
    share: float,
) -> tuple[cp.Problem, cp.Expression]:
    """The problem, and what it draws in each hour beyond its share of the feeder's limit."""
    hours = np.arange(len(tariff))
    power = cp.Variable(len(tariff), name="power")
    plugged_in = (hours >= arrives) & (hours < leaves)
    constraints = [power >= 0, power <= charger * plugged_in, cp.sum(power) == energy]
    return cp.Problem(cp.Minimize(np.array(tariff) @ power), constraints), power - share


if __name__ == "__main__":
    problem, excess = model(**json.loads(Path("vehicle.json").read_text()))
    qudrc.serve_cvxpy(problem, limits={"feeder": excess})
