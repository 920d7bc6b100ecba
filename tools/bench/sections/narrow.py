"""Narrow, bursty and reordering links: bytes over a plain run's, and time over the limit."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bench import system, tables
from bench.cluster import FIRST_PORT, Bench, Cluster, engine, set_options
from bench.report import Section, number, ratios, spread

CANCER = "breast cancer"
RING = "breast cancer on a one-way ring"
DELAY = ("--delay", 20)
OVER_THE_LIMIT = 1.5
BOTH = ("tree", "fqac")


@dataclass(frozen=True)
class Row:
    problem: str
    engines: Sequence[str]
    most: float  # times the bytes of the plain run
    kbit: int = 0
    faults: str = ""
    plain: str = ""  # the faults of the run to compare with

    def links(self) -> str:
        rate = f"--rate {self.kbit}kbit" if self.kbit else ""
        return f"{rate} {self.faults}".strip()

    def title(self, name: str) -> str:
        return f"{self.problem}, `{name}`, `{self.links()}`"


SIMULATED = [
    Row(CANCER, BOTH, 1.5, kbit=5),
    Row(CANCER, ["tree"], 1.5, kbit=10, faults="--loss 0.1", plain="--loss 0.1"),
    Row("1,000 columns", BOTH, 1.2, kbit=250),
    Row("300 columns", BOTH, 1.2, kbit=64),
    Row("300 columns", BOTH, 1.35, faults="--loss 0.1"),
    Row("300 columns", BOTH, 1.9, faults="--loss 0.3"),
    Row(CANCER, ["tree"], 3, faults="--loss 0.3 --burst 20", plain="--loss 0.3"),
    Row(CANCER, BOTH, 1.3, faults="--reorder 0.5"),
    Row(CANCER, BOTH, 1.3, faults="--jitter 20"),
    Row(RING, BOTH, 1.5, kbit=5),
    Row(RING, ["tree"], 3, faults="--loss 0.3 --burst 20", plain="--loss 0.3"),
]
REAL = [Row(CANCER, ["tree"], 1.5, kbit=5), Row("300 columns", ["tree"], 1.2, kbit=64)]


def _cluster(bench: Bench, problem: str) -> Cluster:
    """`make demo`'s cluster, the same on a ring, or ridge regression by four nodes."""
    if problem in (CANCER, RING):
        settings = ["type=logistic", "target=diagnosis", "positive=malignant", "l2=1"]
        topology = "ring" if problem == RING else "random --degree 2"
        options = ["--topology", *topology.split()]
        options += ["--data", "examples/data/breast_cancer.csv"]
        options += set_options(*(f"cost.{setting}" for setting in settings))
        return Cluster(bench, f"cancer-{options[1]}", 8, 1, *options)
    columns = int(problem.split()[0].replace(",", ""))
    random = np.random.default_rng(columns)
    cells = random.standard_normal((2 * columns, columns)).round(tables.DECIMALS)
    target = cells @ random.standard_normal(columns) + random.standard_normal(
        len(cells)
    )
    return tables.deal(bench, "least_squares", 4, columns, cells, target)


class Runs:
    """Simulated runs, each made once."""

    def __init__(self, bench: Bench) -> None:
        self.bench = bench
        self.clusters: dict[str, Cluster] = {}
        self.results: dict[tuple[object, ...], dict[str, Any]] = {}

    def cluster(self, problem: str) -> Cluster:
        if problem not in self.clusters:
            self.clusters[problem] = _cluster(self.bench, problem)
        return self.clusters[problem]

    def result(self, row: Row, name: str, links: str, seed: int = 1) -> dict[str, Any]:
        key = (row.problem, name, links, seed)
        if key not in self.results:
            options = [*DELAY, "--seed", seed, *links.split()]
            run = self.cluster(row.problem).simulate(engine(name), options=options)
            self.results[key] = run.result
        return self.results[key]

    def limit_seconds(self, row: Row, name: str) -> float:
        """The longest chain of a run without faults, at the rate."""
        chain = self.result(row, name, "")["network"]["serial_bytes"]
        return float(8 * chain / (1000 * row.kbit))


def _require_same_bits(what: str, rough: dict[str, Any], plain: dict[str, Any]) -> None:
    if rough["status"] != "converged" or rough["z"] != plain["z"]:
        raise system.Failure(
            f"{what}: not the result of a plain run: {rough['reason']}"
        )


def _add(
    section: Section,
    row: Row,
    name: str,
    sent: Sequence[float],
    plain: Sequence[float],
    seconds: Sequence[float],
    limit: float | None,
) -> None:
    growth, title = ratios(sent, plain), row.title(name)
    figures = [spread(sent, per=1e6), spread(growth, "×"), spread(seconds)]
    section.add(title, *figures, number(limit) if limit else "")
    where = f"{title}{', real daemons' * ('tbf' in section.title)}"
    section.at_most(f"{where}: the same bits; bytes", row.most, growth, "×")
    if limit:
        slowness = [each / limit for each in seconds]
        section.at_most(f"{where}: time over the limit", OVER_THE_LIMIT, slowness, "×")


def _header() -> list[list[str]]:
    return [["run", "MB", "over the plain run", "seconds", "the limit, seconds"]]


def simulated(bench: Bench) -> Section:
    section, runs = (
        Section("Narrow and bursty links, simulated", _header()),
        Runs(bench),
    )
    for row in SIMULATED:
        for name in row.engines:
            seeds = bench.seeds if row.faults else bench.seeds[:1]
            rough = [runs.result(row, name, row.links(), seed) for seed in seeds]
            plain = [
                runs.result(row, name, row.plain, s if row.plain else 1) for s in seeds
            ]
            for result in rough:
                _require_same_bits(row.title(name), result, runs.result(row, name, ""))
            sent = [[r["network"]["ip_bytes"] for r in each] for each in (rough, plain)]
            limit = runs.limit_seconds(row, name) if row.kbit else None
            _add(
                section,
                row,
                name,
                sent[0],
                sent[1],
                [r["seconds"] for r in rough],
                limit,
            )
    return section


def behind_tbf(bench: Bench) -> Section:
    section, runs = Section("Narrow links, behind `tbf`", _header()), Runs(bench)
    for row in REAL:
        cluster, name = runs.cluster(row.problem), row.engines[0]
        plain = cluster.run(engine(name))
        ports = [(FIRST_PORT + a, FIRST_PORT + b) for a, b in cluster.links()]
        with system.shaping(ports, f"{row.kbit}kbit"):
            slow = cluster.run(engine(name))
            if system.shaped_totals()[0] == 0:
                raise system.Failure("no datagram went through the shaped links")
        _require_same_bits(row.title(name), slow.result, plain.result)
        limit = runs.limit_seconds(row, name)
        _add(
            section,
            row,
            name,
            [slow.cost.bytes],
            [plain.cost.bytes],
            [slow.cost.seconds],
            limit,
        )
    return section
