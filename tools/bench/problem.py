"""The paper's problem, and its centralised solution."""

from functools import cache

import numpy as np

from bench.cluster import Bench, Cluster, Run, require_error

NODES = 20
VARIABLES = 20


class Quadratic(Cluster):
    def __init__(self, bench: Bench, nodes: int, seed: int) -> None:
        super().__init__(bench, "quadratic", nodes, seed, "--quadratic", VARIABLES)
        shards = [np.loadtxt(node / "shard.csv", delimiter=",") for node in self.nodes]
        self.matrices = np.array(shards)[:, :, :-1]
        self.vectors = np.array(shards)[:, :, -1]
        self.optimum = np.linalg.solve(self.matrices.sum(0), -self.vectors.sum(0))

    def solve(self, *settings: str) -> Run:
        """Real daemons, whose answer must be within ERROR."""
        run = self.run(*settings)
        require_error("qudrc", run.result["z"], self.optimum)
        return run


@cache
def paper_problems(bench: Bench) -> list[Quadratic]:
    return [Quadratic(bench, NODES, seed) for seed in bench.seeds]
