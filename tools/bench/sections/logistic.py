"""Logistic regression on a million rows: two daemons against scikit-learn."""

import math
import os
import shutil
import time
import warnings
from pathlib import Path
from statistics import median

import numpy as np
import pandas
from scipy.special import expit
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LogisticRegression

from bench import system, tables
from bench.cluster import ERROR, Bench, error, require_error
from bench.report import Section, ratios, spread

ROWS = 1_000_000
COLUMNS = 50
REPEATS = 3
SOLVERS = ("newton-cholesky", "lbfgs", "newton-cg")
ITERATIONS = (3, 4, 5, 6, 7, 8, 12, 18, 27, 40, 60, 90)
READERS = ("pyarrow", "c")
OURS = "two daemons, from launch"
THEIRS = "scikit-learn, with the faster reader and its best solver ({})"


def _read(path: Path, reader: str) -> tuple[float, np.ndarray, np.ndarray]:
    began = time.perf_counter()
    frame = pandas.read_csv(path, engine=reader)
    labels = frame.pop("target").to_numpy()
    cells = frame.to_numpy()
    return time.perf_counter() - began, cells, labels


def _best_fit(
    cells: np.ndarray, labels: np.ndarray, optimum: np.ndarray
) -> tuple[float, str]:
    """The least seconds to ERROR, and the solver. Each gets more iterations until it
    is there, or already slower than the best."""
    warnings.simplefilter("ignore", ConvergenceWarning)
    best = math.inf, ""
    for solver in SOLVERS:
        for iterations in ITERATIONS:
            model = LogisticRegression(solver=solver, tol=1e-12, max_iter=iterations)
            began = time.perf_counter()
            model.fit(cells, labels)
            seconds = time.perf_counter() - began
            if error(np.append(model.coef_, model.intercept_), optimum) <= ERROR:
                best = min(best, (seconds, solver))
            if seconds >= best[0]:
                break
    if not best[1]:
        raise system.Failure(f"no solver of scikit-learn reached {ERROR}")
    return best


def _race(bench: Bench, seed: int) -> tuple[dict[str, float], str]:
    """Seconds by contender, and scikit-learn's best solver."""
    random = np.random.default_rng(seed)
    cells = tables.features(random, ROWS, COLUMNS)
    scores = cells @ (random.standard_normal(COLUMNS) / cells.std(axis=0) / 4)
    labels = (random.random(ROWS) < expit(scores)).astype(np.int64)
    optimum = tables.logistic_optimum(*tables.with_intercept(cells), labels)
    cluster = tables.deal(bench, "logistic", 2, seed, cells, labels)
    pooled = cluster.folder / "pooled.csv"
    tables.write(pooled, cells, labels)
    os.sync()  # or whoever goes first shares the machine with the kernel's writing

    runs = [cluster.run() for _ in range(REPEATS)]
    require_error("qudrc", runs[0].result["z"], optimum)
    reading = {}
    for reader in READERS:
        times = []
        for _ in range(REPEATS):
            took, cells, labels = _read(pooled, reader)
            times.append(took)
        reading[reader] = median(times)
    fitting, solver = _best_fit(cells, labels, optimum)
    shutil.rmtree(cluster.folder)
    seconds = {
        OURS: median(run.cost.seconds for run in runs),
        THEIRS: min(reading.values()) + fitting,
        **{f"reading alone, pandas' `{name}` engine": s for name, s in reading.items()},
    }
    return seconds, solver


def million_rows(bench: Bench) -> Section:
    section = Section(
        "Logistic regression on 1,000,000 rows", [["contender", "seconds"]]
    )
    races, solvers = zip(*(_race(bench, seed) for seed in bench.fewer_seeds))
    seconds = {what: [race[what] for race in races] for what in races[0]}
    for what, values in seconds.items():
        section.add(what.format(" or ".join(sorted(set(solvers)))), spread(values))
    what = "logistic regression on 1,000,000 rows, time over scikit-learn's"
    section.at_most(what, 0.5, ratios(seconds[OURS], seconds[THEIRS]), "×")
    return section
