"""The paper's problem, its centralised solution, and the rounds that reach it."""

from functools import cache, cached_property

import numpy as np

from bench.cluster import (
    TRACED,
    TREE,
    Bench,
    Cluster,
    Run,
    exactly,
    require_error,
    rounds_needed,
)

NODES = 20
VARIABLES = 20
PAPER = "solver.preset=paper"


class Quadratic(Cluster):
    def __init__(self, bench: Bench, nodes: int, seed: int) -> None:
        super().__init__(bench, "quadratic", nodes, seed, "--quadratic", VARIABLES)
        shards = [np.loadtxt(node / "shard.csv", delimiter=",") for node in self.nodes]
        self.matrices = np.array(shards)[:, :, :-1]
        self.vectors = np.array(shards)[:, :, -1]
        self.optimum = np.linalg.solve(self.matrices.sum(0), -self.vectors.sum(0))

    def rounds_for(self, symbol: str, most: int, *settings: str) -> int:
        """Every engine gives the same bits, real or simulated, so the quickest finds it."""
        self.simulate(*settings, TREE, *TRACED, *exactly(most))
        history = list(self.history(symbol, VARIABLES))
        return rounds_needed("qudrc", history, self.optimum)

    @cached_property
    def rounds(self) -> int:
        """With the default settings."""
        return self.rounds_for("z", 100)

    def solve(self, *settings: str) -> Run:
        """Real daemons, for just the rounds needed unless the settings say otherwise."""
        run = self.run(*exactly(self.rounds), *settings)
        require_error("qudrc", run.result["z"], self.optimum)
        return run


@cache
def paper_problems(bench: Bench) -> list[Quadratic]:
    return [Quadratic(bench, NODES, seed) for seed in bench.seeds]
