"""The contenders that are not qudrc, on the same costs and graphs."""

import json
import sys
from collections import Counter
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from functools import cache
from subprocess import PIPE

import numpy as np

from bench import system
from bench.cluster import ERROR, FIRST_PORT, Bench, require_error
from bench.problem import NODES, VARIABLES, Quadratic, paper_problems

TCP = "tcp,self"
SHARED_MEMORY = "^tcp,openib,ofi,uct"
ALLREDUCE_ALGORITHMS = {"default": 0, "linear": 1, "reduce, then broadcast": 2}


def mpirun(
    transport: str, command: Sequence[object], ranks: int = NODES, **more: object
) -> system.Measured:
    parameters = {
        "pml": "ob1",
        "btl": transport,
        "btl_tcp_if_include": "127.0.0.0/8",
        "oob_tcp_if_include": "127.0.0.0/8",
        "mpi_yield_when_idle": 1,  # ranks outnumber cores: spinning would cripple them
        **more,
    }
    environment = {f"OMPI_MCA_{name}": str(value) for name, value in parameters.items()}
    launcher = ["mpirun", "--allow-run-as-root", "--oversubscribe", "--bind-to", "none"]
    return system.measure(
        [*launcher, "-n", ranks, *command], {**environment, "OPENBLAS_NUM_THREADS": "1"}
    )


def _weights(problem: Quadratic) -> tuple[np.ndarray, np.ndarray]:
    """Uniform, as DISROPT makes them: row-stochastic and column-stochastic."""
    hears = np.eye(NODES)
    for source, sink in problem.links():
        hears[sink, source] = 1
    return hears / hears.sum(1, keepdims=True), hears / hears.sum(0, keepdims=True)


def _best_step(problem: Quadratic) -> tuple[float, int]:
    """Runs DISROPT's recurrence for all step sizes at once, until the first is within ERROR."""
    pull, push = _weights(problem)
    steps = np.geomspace(1e-3, 0.2, 400)
    x = np.zeros((len(steps), NODES, VARIABLES))
    y = x + problem.vectors
    for rounds in range(1, 400):
        moved = pull @ x - steps[:, None, None] * y
        y = push @ (y + np.einsum("ijk,sik->sij", problem.matrices, moved - x))
        x = moved
        errors = np.abs(x - problem.optimum).max(axis=(1, 2))
        if errors.min() <= ERROR:
            return float(steps[errors.argmin()]), rounds
    raise system.Failure("no step size brings gradient tracking to the optimum")


@dataclass(frozen=True)
class Tracking:
    """DISROPT's solve loop on one problem."""

    rounds: int
    error: float
    seconds: float
    bytes: int
    payload: int


@cache
def disropt(bench: Bench, transport: str) -> list[Tracking]:
    problems = paper_problems(bench)
    files, needed = [], []
    for problem in problems:
        step, rounds = _best_step(problem)
        pull, push = _weights(problem)
        files.append(problem.folder / "disropt.npz")
        needed.append(rounds)
        np.savez(
            files[-1],
            pull=pull,
            push=push,
            step=step,
            rounds=rounds,
            matrices=problem.matrices,
            vectors=problem.vectors,
        )
    repeats = 1 if transport == TCP else 3
    agent = [sys.executable, "-B", "-m", "bench.disropt_agent", repeats, *files]
    results = json.loads(mpirun(transport, agent).line)
    return [
        Tracking(
            rounds,
            require_error("DISROPT", result["answers"], problem.optimum),
            result["seconds"],
            result["bytes"],
            result["payload"],
        )
        for problem, rounds, result in zip(problems, needed, results)
    ]


def allreduce(bench: Bench, problem: Quadratic, rounds: int, algorithm: int) -> float:
    """Seconds per round."""
    costs = problem.folder / "costs.bin"
    np.hstack([problem.matrices.reshape(NODES, -1), problem.vectors]).tofile(costs)
    cost = mpirun(
        TCP,
        [bench.program("allreduce"), costs, VARIABLES, rounds],
        coll_tuned_use_dynamic_rules=int(algorithm != 0),
        coll_tuned_allreduce_algorithm=algorithm,
    )
    result = json.loads(cost.line)
    require_error("the MPI baseline", result["z"][-1], problem.optimum)
    return float(result["seconds"]) / (rounds - 1)


def bare_loop(
    bench: Bench, links: Sequence[tuple[int, int]], leaders: int, steps: int, size: int
) -> float:
    """Seconds of CPU per datagram, with a process for each node. The first leaders begin."""
    with ExitStack() as stack:
        children = []
        for node, in_degree in Counter(sink for _, sink in links).items():
            out = [FIRST_PORT + sink for source, sink in links if source == node]
            numbers = [
                FIRST_PORT + node,
                in_degree,
                int(node < leaders),
                steps,
                size,
                *out,
            ]
            command = [bench.program("bare_loop"), *numbers]
            child = system.start(stack, command, stdin=PIPE, stdout=PIPE)
            children.append(child)
            if not child.stdout or not child.stdout.readline():
                raise system.Failure("the bare loop did not start")
        for child in children:
            assert child.stdin
            child.stdin.close()
        seconds = 0.0
        for child in children:
            system.finish(child)
            assert child.stdout
            seconds += float(child.stdout.read())
    return seconds / (steps * len(links))
