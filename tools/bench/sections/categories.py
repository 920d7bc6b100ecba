"""Tables with categories: rounds on sorted shards, and a million rows against scikit-learn."""

import shutil
import time
from pathlib import Path

import numpy as np
import pandas
import pyarrow
import pyarrow.csv
from scipy.sparse import hstack
from scipy.special import expit, softmax
from sklearn.linear_model import LogisticRegression, PoissonRegressor
from sklearn.preprocessing import OneHotEncoder

from bench import system
from bench.cluster import ERROR, Bench, Cluster, error, require_error, set_options
from bench.report import Section, number, ratios, spread

CATEGORIES = [f"k{j}" for j in range(5)]
NUMBERS = [f"x{j}" for j in range(5)]
LEVELS = np.array([f"level{k:02}" for k in range(20)])
CLASSES = np.array(["a", "b", "c", "d"])
SORTED_NODES = 8
SORTED_ROWS = 8000
ROWS = 1_000_000
MIB = 2**20


def _table(seed: int, rows: int, loss: str) -> pandas.DataFrame:
    """Five categories of twenty levels, five columns of numbers, and the target."""
    random = np.random.default_rng(seed)
    columns = {}
    scores = np.zeros((rows, len(CLASSES) if loss == "multinomial" else 1))
    for name in CATEGORIES:
        codes = random.integers(len(LEVELS), size=rows)
        columns[name] = LEVELS[codes]
        scores += random.normal(0, 0.3, (len(LEVELS), scores.shape[1]))[codes]
    for name in NUMBERS:
        columns[name] = random.standard_normal(rows).round(4)
        scores += np.outer(columns[name], random.normal(0, 0.3, scores.shape[1]))
    if loss == "poisson":
        columns["y"] = random.poisson(np.exp(2 + scores[:, 0]))
    elif loss == "logistic":
        columns["y"] = (random.random(rows) < expit(scores[:, 0])).astype(np.int64)
    else:
        below = softmax(scores, axis=1).cumsum(axis=1)[:, :-1]
        columns["y"] = CLASSES[(random.random((rows, 1)) > below).sum(axis=1)]
    return pandas.DataFrame(columns)


def _write(path: Path, frame: pandas.DataFrame) -> None:
    options = pyarrow.csv.WriteOptions(quoting_style="none")
    table = pyarrow.Table.from_pandas(frame, preserve_index=False)
    pyarrow.csv.write_csv(table, path, options)


def _deal(
    bench: Bench, loss: str, nodes: int, seed: int, frame: pandas.DataFrame
) -> Cluster:
    options = set_options(f"cost.type={loss}", "cost.data=shard.csv")
    cluster = Cluster(bench, f"categories-{loss}", nodes, seed, *options)
    for node, rows in zip(cluster.nodes, np.array_split(np.arange(len(frame)), nodes)):
        _write(node / "shard.csv", frame.iloc[rows])
    return cluster


def _fit(frame: pandas.DataFrame, loss: str, tolerance: float) -> np.ndarray:
    """scikit-learn's unpenalised fit, in the order of qudrc's z."""
    codes = OneHotEncoder(drop="first").fit_transform(frame[CATEGORIES])
    design = hstack([codes, frame[NUMBERS].to_numpy()], format="csr")
    if loss == "poisson":
        model = PoissonRegressor(alpha=0, solver="newton-cholesky", tol=tolerance)
    else:
        solver = "newton-cholesky" if loss == "logistic" else "newton-cg"
        model = LogisticRegression(
            C=np.inf, solver=solver, tol=tolerance, max_iter=1000
        )
    model.fit(design, frame["y"])
    z = np.column_stack([np.atleast_2d(model.coef_), np.atleast_1d(model.intercept_)])
    return (z[1:] - z[0] if loss == "multinomial" else z).ravel()


def sorted_rounds(bench: Bench) -> Section:
    section = Section(
        f"Rounds on {SORTED_NODES} nodes sorted by a category",
        [["model", "variables", "rounds"]],
    )
    for loss in ("poisson", "multinomial"):
        rounds = []
        for seed in bench.seeds:
            frame = _table(seed, SORTED_ROWS, loss).sort_values(CATEGORIES[0])
            result = _deal(bench, loss, SORTED_NODES, seed, frame).simulate().result
            require_error("qudrc", result["z"], _fit(frame, loss, 1e-12))
            rounds.append(result["rounds"])
        section.add(f"`{loss}`", str(len(result["z"])), spread(rounds))
        section.at_most(
            f"`{loss}` on nodes sorted by a category", 12, rounds, " rounds"
        )
    return section


def _ours(cluster: Cluster, optimum: np.ndarray) -> tuple[float, float]:
    """Seconds from launch to the result, and the largest daemon's peak in MiB."""
    peaks = [0]

    def sample(pid: int) -> None:
        peaks.extend(system.resident_bytes_of_children(pid, peak=True).values())

    run = cluster.run(watch=sample)
    require_error("qudrc", run.result["z"], optimum)
    return run.cost.seconds, max(peaks) / MIB


def _theirs(path: Path, optimum: np.ndarray) -> float:
    """Seconds with the faster reader, at the loosest tolerance that is accurate enough."""
    reading = []
    for engine in ("c", "pyarrow"):
        began = time.perf_counter()
        frame = pandas.read_csv(path, engine=engine)
        reading.append(time.perf_counter() - began)
    for tolerance in (1e-4, 1e-6, 1e-8, 1e-10):
        began = time.perf_counter()
        z = _fit(frame, "logistic", tolerance)
        seconds = time.perf_counter() - began
        if error(z, optimum) <= ERROR:
            return min(reading) + seconds
    raise system.Failure(f"scikit-learn did not reach {ERROR}")


def _race(bench: Bench, seed: int, rows: int) -> tuple[float, float, float]:
    frame = _table(seed, rows, "logistic")
    cluster = _deal(bench, "logistic", 2, seed, frame)
    _write(cluster.folder / "pooled.csv", frame)
    optimum = _fit(frame, "logistic", 1e-10)
    ours, peak = _ours(cluster, optimum)
    theirs = _theirs(cluster.folder / "pooled.csv", optimum)
    shutil.rmtree(cluster.folder)
    return ours, peak, theirs


def million_rows(bench: Bench) -> Section:
    header = ["rows", "two daemons, s", "larger daemon, MiB", "scikit-learn, s"]
    section = Section(
        "Logistic regression on five categories of twenty levels", [header]
    )
    seconds = []
    for rows in (ROWS // 10, ROWS):
        ours, peaks, theirs = zip(*(_race(bench, s, rows) for s in bench.seeds[:1]))
        section.add(number(rows), spread(ours), spread(peaks), spread(theirs))
        seconds.append(ours)
    what = "1,000,000 rows with categories"
    section.at_most(f"{what}, time over scikit-learn's", 1, ratios(ours, theirs), "×")
    section.at_most(f"{what}, peak memory per daemon", 150, peaks, " MiB")
    section.at_most(f"{what}, time over a tenth's", 12, ratios(ours, seconds[0]), "×")
    return section
