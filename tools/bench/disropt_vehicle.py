"""One rank of DISROPT on the vehicles: disropt_vehicle PROBLEM.json

It tries both of DISROPT's methods for coupled constraints, each with a few step sizes, and runs the
best until cost and limit hold to the wanted error, or to the cut-off. Rank 0 prints a line of JSON.
"""

import json
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from disropt.agents import Agent
from disropt.algorithms.dual_subgradient import DualSubgradientMethod
from disropt.algorithms.primal_decomp import PrimalDecomposition
from disropt.functions import Variable
from disropt.problems import ConstraintCoupledProblem
from mpi4py import MPI

WORLD = MPI.COMM_WORLD
TRIAL_ROUNDS, CHECK_EVERY = 60, 20
FIRST_STEPS = {
    "dual subgradient": (0.003, 0.01, 0.03),
    "primal decomposition": (1.0, 10.0),
}

# DISROPT 0.1.9 calls a function that NumPy has dropped.
vars(np).setdefault("asscalar", lambda array: array.item())


def make_agent(vehicle: dict[str, Any]) -> Any:
    """Both methods need two-way links; the complete graph suits them best."""
    others = [rank for rank in range(WORLD.size) if rank != WORLD.rank]
    agent = Agent(others, others, in_weights=[1 / WORLD.size] * WORLD.size)
    hours = np.arange(len(vehicle["tariff"]))[:, None]
    most = vehicle["charger"] * (
        (hours >= vehicle["arrives"]) & (hours < vehicle["leaves"])
    )
    power = Variable(len(hours))
    own = [
        power >= 0 * most,
        power <= most,
        np.ones(hours.shape) @ power == vehicle["energy"],
    ]
    cost = np.array(vehicle["tariff"])[:, None] @ power
    excess = power - np.full(hours.shape, vehicle["share"])
    agent.set_problem(ConstraintCoupledProblem(cost, own, excess))
    return agent


def error(problem: dict[str, Any], plan: np.ndarray) -> float:
    vehicles = problem["vehicles"]
    load = WORLD.allreduce(plan.ravel())
    cost = WORLD.allreduce(float(np.dot(vehicles[WORLD.rank]["tariff"], plan.ravel())))
    limit = sum(vehicle["share"] for vehicle in vehicles)
    return float(max(abs(cost / problem["optimum"] - 1), load.max() / limit - 1))


def solve(
    problem: dict[str, Any], method: str, first: float, most: int
) -> dict[str, Any]:
    vehicle = problem["vehicles"][WORLD.rank]
    dual = method == "dual subgradient"
    kind = DualSubgradientMethod if dual else PrimalDecomposition
    solver = kind(make_agent(vehicle), np.zeros((len(vehicle["tariff"]), 1)))

    def steps(done: int) -> Callable[[int], float]:
        return lambda k: first / (done + k + 1) ** 0.6

    rounds, found, began = 0, np.inf, MPI.Wtime()
    while rounds < most and found > problem["error"]:
        solver.run(CHECK_EVERY, steps(rounds), **({} if dual else {"M": 1.0}))
        rounds += CHECK_EVERY
        found = error(problem, solver.x_hat if dual else solver.x)
    seconds = WORLD.allreduce(MPI.Wtime() - began, MPI.MAX)
    return {
        "method": method,
        "step": first,
        "rounds": rounds,
        "error": found,
        "seconds": seconds,
    }


def main() -> None:
    problem = json.loads(Path(sys.argv[1]).read_text())
    trials = [
        solve(problem, method, first, TRIAL_ROUNDS)
        for method, firsts in FIRST_STEPS.items()
        for first in firsts
    ]
    best = min(trials, key=lambda trial: trial["error"])
    result = solve(problem, best["method"], best["step"], problem["cut_off"])
    if WORLD.rank == 0:
        print(json.dumps({**result, "trials": trials}))


if __name__ == "__main__":
    main()
