"""Random regression tables, dealt out to a cluster's nodes."""

from pathlib import Path

import numpy as np
import pyarrow
import pyarrow.csv
from scipy.special import expit

from bench import system
from bench.cluster import Bench, Cluster, set_options

DECIMALS = 4


def features(random: np.random.Generator, rows: int, columns: int) -> np.ndarray:
    """Columns with a common factor, means of their own and scales from 1 to 10."""
    cells = random.standard_normal((rows, columns))
    cells += 0.5 * random.standard_normal((rows, 1))
    cells += random.uniform(-1, 1, columns)
    cells *= 10 ** random.uniform(0, 1, columns)
    return cells.round(DECIMALS)


def write(path: Path, cells: np.ndarray, target: np.ndarray) -> None:
    columns = {f"c{j}": column for j, column in enumerate(cells.T)}
    pyarrow.csv.write_csv(pyarrow.table({**columns, "target": target}), path)


def deal(
    bench: Bench,
    loss: str,
    nodes: int,
    seed: int,
    cells: np.ndarray,
    target: np.ndarray,
) -> Cluster:
    """A cluster that fits the table with l2 = 1."""
    options = set_options(f"cost.type={loss}", "cost.data=shard.csv", "cost.l2=1")
    cluster = Cluster(bench, loss, nodes, seed, *options)
    shards = zip(np.array_split(cells, nodes), np.array_split(target, nodes))
    for node, shard in zip(cluster.nodes, shards):
        write(node / "shard.csv", *shard)
    return cluster


def with_intercept(cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The design matrix, and the Hessian of the penalty."""
    rows, columns = cells.shape
    return np.column_stack([cells, np.ones(rows)]), np.diag([1.0] * columns + [0.0])


def logistic_optimum(
    design: np.ndarray, penalty: np.ndarray, labels: np.ndarray
) -> np.ndarray:
    """By Newton's method, to rounding."""
    z = np.zeros(len(penalty))
    for _ in range(60):
        chance = expit(design @ z)
        weighted = design * np.sqrt(chance * (1 - chance))[:, None]
        gradient = design.T @ (chance - labels) + penalty @ z
        step = np.linalg.solve(weighted.T @ weighted + penalty, gradient)
        z -= step
        if np.abs(step).max() < 1e-8:
            return z
    raise system.Failure("the centralised solve did not converge")
