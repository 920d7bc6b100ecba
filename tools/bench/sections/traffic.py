"""Rounds and bytes, with default settings and qudrc's own stop test."""

import gzip
import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from scipy.special import expit
from sklearn.datasets import load_svmlight_file

from bench import peers, tables
from bench.cluster import (
    REDUCED,
    TREE,
    Bench,
    Cluster,
    Run,
    engine,
    require_error,
    set_options,
)
from bench.problem import Quadratic, paper_problems
from bench.report import Section, ratios, spread

MB = 1e6
HEADER = ["rounds", "worst error", "MB from the kernel", "MB of payload"]
A9A_L2 = 32.56


def _add(
    section: Section, name: str, runs: Sequence[tuple[Run, np.ndarray]]
) -> list[float]:
    """Each run comes with its optimum. Returns the megabytes."""
    megabytes = [run.cost.bytes / MB for run, _ in runs]
    worst = max(require_error(name, run.result["z"], optimum) for run, optimum in runs)
    section.add(
        name,
        spread(run.result["rounds"] for run, _ in runs),
        f"{worst:.1e}",
        spread(megabytes),
        spread((run.result["bytes_sent"] for run, _ in runs), per=MB),
    )
    return megabytes


def _solve(
    problems: Sequence[Quadratic], *settings: str
) -> list[tuple[Run, np.ndarray]]:
    return [(problem.solve(*settings), problem.optimum) for problem in problems]


def paper(bench: Bench) -> Section:
    section = Section("Bytes", [["contender", *HEADER]])
    problems = paper_problems(bench)
    runs = {
        name: _solve(problems, engine(name)) for name in ("tree", "fqac", "fqac-plain")
    }
    sent = {name: _add(section, f"`{name}`", runs[name]) for name in runs}
    alone = [problem.bytes_unattended(TREE) for problem in problems]
    section.add(
        "`tree`, daemons left to exit by themselves", "", "", spread(alone, per=MB), ""
    )
    _add(section, "`tree`, `step = reduced`", _solve(problems, TREE, REDUCED))
    tracking = peers.disropt(bench, peers.TCP)
    section.add(
        "DISROPT, solve loop alone",
        spread(run.rounds for run in tracking),
        f"{max(run.error for run in tracking):.1e}",
        spread((run.bytes for run in tracking), per=MB),
        spread((run.payload for run in tracking), per=MB),
    )
    rounds = [run.result["rounds"] for run, _ in runs["fqac"]]
    section.at_most("rounds on the paper's problem", 5, rounds, "")
    section.at_most("bytes, `tree`", 0.18, sent["tree"], " MB")
    payloads = [run.payload / MB for run in tracking]
    section.at_least(
        "DISROPT's payload over that", 5, ratios(payloads, sent["tree"]), "×"
    )
    section.at_most("bytes, `fqac`", 3, sent["fqac"], " MB")
    return section


def _sorted_by_label(
    bench: Bench, seed: int, rows: int, columns: int, density: float
) -> tuple[Run, np.ndarray]:
    random = np.random.default_rng(seed)
    cells = tables.features(random, rows, columns)
    cells *= random.random(cells.shape) < density
    scores = cells @ random.standard_normal(columns) / 10
    labels = (random.random(rows) < expit(scores - np.median(scores))).astype(np.int64)
    order = np.argsort(labels, kind="stable")
    cluster = tables.deal(bench, "logistic", 8, seed, cells[order], labels[order])
    return cluster.run(TREE), tables.logistic_optimum(
        *tables.with_intercept(cells), labels
    )


def _add_a9a(section: Section, bench: Bench, path: Path) -> None:
    """As FedNL has it: a column of ones, which is penalised like the others."""
    with gzip.open(path, "rt") if path.suffix == ".gz" else path.open() as file:
        lines = [f"{line.strip()} 124:1\n" for line in file]
    data = bench.scratch / "a9a"
    data.write_text("".join(lines))
    cells, labels = load_svmlight_file(data)
    optimum = tables.logistic_optimum(cells.toarray(), A9A_L2 * np.eye(124), labels > 0)
    options = set_options(
        "cost.type=logistic", f"cost.l2={A9A_L2}", "cost.intercept=no"
    )
    clusters = [
        Cluster(bench, "a9a", 8, seed, "--data", data, *options) for seed in bench.seeds
    ]
    for name, target in (("tree", 1.1), ("fqac", 4.2)):
        sent = _add(
            section,
            f"a9a, `{name}`",
            [(c.run(engine(name)), optimum) for c in clusters],
        )
        section.at_most(f"bytes for a9a, `{name}`", target, sent, " MB")


def logistic(bench: Bench) -> Section:
    section = Section("Logistic regression on 8 nodes", [["table", *HEADER]])
    rounds = []
    for rows, columns, density in ((600, 30, 1), (30, 45, 0.15), (40, 200, 1)):
        runs = [
            _sorted_by_label(bench, seed, rows, columns, density)
            for seed in bench.seeds
        ]
        kind = "" if density == 1 else " sparse"
        _add(section, f"{rows} × {columns}{kind}, sorted by label, `tree`", runs)
        rounds += [run.result["rounds"] for run, _ in runs]
    section.at_most("rounds of logistic regression, sorted by label", 12, rounds, "")
    if os.environ.get("A9A"):
        _add_a9a(section, bench, Path(os.environ["A9A"]))
    else:
        section.add("a9a: skipped, since `A9A` names no file", "", "", "", "")
    return section
