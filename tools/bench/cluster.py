"""A cluster's folder, driven through qudrc's command line as a user would."""

import csv
import json
import os
import shutil
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from subprocess import DEVNULL
from typing import Any

import numpy as np

from bench import system

ERROR = 1e-6
EXIT_MAX_ROUNDS = 3
FIRST_PORT = 20000
TREE = "solver.averaging=tree"
REDUCED = "solver.step=reduced"


def engine(name: str) -> str:
    return f"solver.averaging={name}"


def set_options(*settings: str) -> list[str]:
    return [word for setting in settings for word in ("--set", setting)]


def exactly(rounds: int) -> tuple[str, str]:
    return "solver.tolerance=0", f"solver.max_rounds={rounds}"


def error(answers: Any, optimum: np.ndarray) -> float:
    """The largest difference from the optimum, over all nodes and entries."""
    return float(np.abs(np.asarray(answers) - optimum).max())


def require_error(who: str, answers: Any, optimum: np.ndarray) -> float:
    found = error(answers, optimum)
    if not found <= ERROR:
        raise system.Failure(f"{who} ended with an error of {found:.2g}")
    return found


@dataclass(frozen=True)
class Run:
    result: dict[str, Any]
    cost: system.Measured


@dataclass(frozen=True)
class Bench:
    """What every section is given."""

    build: Path
    seeds: range

    @property
    def fewer_seeds(self) -> range:
        """For the slow cases."""
        return self.seeds[: (len(self.seeds) + 1) // 2]

    def program(self, name: str) -> Path:
        return self.build / "bench" / name

    @property
    def scratch(self) -> Path:
        return self.build / "bench" / "scratch"


class Cluster:
    def __init__(
        self, bench: Bench, name: str, nodes: int, seed: int, *options: object
    ) -> None:
        self.qudrc = bench.build / "qudrc"
        self.seed = seed
        self.folder = bench.scratch / f"{name}-{nodes}-{seed}"
        shutil.rmtree(self.folder, ignore_errors=True)
        system.run(
            [self.qudrc, "init", self.folder, "--nodes", nodes, "--seed", seed]
            + ["--port", FIRST_PORT, "--set", "node.trace=", *options]
        )
        self.nodes = sorted(path.parent for path in self.folder.glob("*/node.conf"))

    def links(self) -> list[tuple[int, int]]:
        """Each as (from, to), by position in nodes."""
        position = {node.name: i for i, node in enumerate(self.nodes)}
        lines = (self.folder / "edges.txt").read_text().splitlines()
        pairs = (line.split(" -> ") for line in lines if not line.startswith("#"))
        return [(position[source], position[sink]) for source, sink in pairs]

    def _launch(
        self,
        command: Sequence[object],
        settings: Sequence[str],
        watch: Callable[[int], None] | None = None,
    ) -> Run:
        words = [self.qudrc, *command, self.folder, "--json", *set_options(*settings)]
        cost = system.measure(words, watch=watch, exit_codes=(0, EXIT_MAX_ROUNDS))
        return Run(json.loads(cost.line), cost)

    def run(self, *settings: str, watch: Callable[[int], None] | None = None) -> Run:
        return self._launch(["run"], settings, watch)

    def bytes_unattended(self, *settings: str) -> int:
        """Starts the daemons as `qudrc run` does, but lets each linger and exit by itself."""
        before = system.bytes_sent()
        qudrcd = self.qudrc.with_name("qudrcd")
        with ExitStack() as stack:
            barrier = os.pipe()
            environment = {
                **os.environ,
                "QUDRC_START_BARRIER": f"{barrier[0]},{barrier[1]}",
            }
            daemons = []
            for node in self.nodes:
                command = [
                    qudrcd,
                    "--quiet",
                    "-c",
                    node / "node.conf",
                    *set_options(*settings),
                ]
                daemons.append(
                    system.start(
                        stack,
                        command,
                        stdout=DEVNULL,
                        pass_fds=barrier,
                        env=environment,
                    )
                )
            for end in barrier:
                os.close(end)
            for daemon in daemons:
                system.finish(daemon)
        return system.bytes_sent() - before

    def simulate(self, *settings: str, options: Sequence[object] = ()) -> Run:
        return self._launch(["sim", "--seed", self.seed, *options], settings)

    def traced(self, columns: Sequence[str]) -> np.ndarray:
        """Columns of the last traced run, by round, node and column."""
        nodes = []
        for node in self.nodes:
            with (node / "trace.csv").open() as file:
                rows = csv.DictReader(file)
                nodes.append([[float(row[name]) for name in columns] for row in rows])
        return np.array(nodes).transpose(1, 0, 2)
