"""One rank of DISROPT's directed gradient tracking: disropt_agent REPEATS PROBLEM.npz...

Rank 0 prints a line of JSON, with an object for each problem. One launch serves all of them,
because importing DISROPT takes far longer than a solve.
"""

import json
import sys
from typing import Any

import dill
import numpy as np
from disropt.agents import Agent
from disropt.algorithms.gradient_tracking import DirectedGradientTracking
from disropt.functions import QuadraticForm, Variable
from disropt.problems import Problem
from mpi4py import MPI

from bench import system

WORLD = MPI.COMM_WORLD


def make_solver(problem: Any) -> Any:
    rank = WORLD.rank
    pull, push = problem["pull"][rank], problem["push"][:, rank]
    agent = Agent(
        in_neighbors=[int(j) for j in np.flatnonzero(pull) if j != rank],
        out_neighbors=[int(j) for j in np.flatnonzero(push) if j != rank],
        in_weights=pull.tolist(),
        out_weights=push.tolist(),
    )
    vector = problem["vectors"][rank][:, None]
    cost = QuadraticForm(Variable(len(vector)), problem["matrices"][rank] / 2, vector)
    agent.set_problem(Problem(cost))
    return DirectedGradientTracking(agent, np.zeros_like(vector))


def solve(problem: Any) -> dict[str, Any]:
    solver = make_solver(problem)
    rounds, step = int(problem["rounds"]), float(problem["step"])
    WORLD.Barrier()
    bytes_before = system.bytes_sent() if WORLD.rank == 0 else 0
    WORLD.Barrier()
    began = MPI.Wtime()
    solver.run(iterations=rounds, stepsize=step)
    seconds = WORLD.allreduce(MPI.Wtime() - began, MPI.MAX)
    sent = system.bytes_sent() - bytes_before if WORLD.rank == 0 else 0
    WORLD.Barrier()
    messages = 2 * rounds * len(solver.agent.out_neighbors)
    return {
        "seconds": seconds,
        "bytes": sent,
        "payload": WORLD.allreduce(messages * len(dill.dumps(solver.x))),
        "answers": WORLD.gather(solver.get_result().ravel().tolist()),
    }


def main() -> None:
    repeats = int(sys.argv[1])
    problems = [dict(np.load(path)) for path in sys.argv[2:]]
    results = []
    for problem in problems:
        make_solver(problem).run(iterations=2, stepsize=0.0)  # opens the connections
        runs = sorted(
            (solve(problem) for _ in range(repeats)), key=lambda r: r["seconds"]
        )
        results.append(runs[len(runs) // 2])
    if WORLD.rank == 0:
        print(json.dumps(results))


if __name__ == "__main__":
    main()
