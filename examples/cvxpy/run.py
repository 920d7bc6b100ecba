"""Runs two CVXPY nodes and two built-in ones, and checks them against one centralised solve.

Usage: run.py FOLDER
"""

import shlex
import sys
from pathlib import Path

import cvxpy as cp
import numpy as np
import qudrc
from node import model

HERE = Path(__file__).resolve().parent
TABLE = HERE.parent / "data" / "diabetes.csv"
BUDGETS = {"node-1": 40, "node-3": 60}


def write(folder: Path, script: Path) -> None:
    settings = {"cost.type": "least_squares"}
    qudrc.init(folder, settings, nodes=4, topology="ring", data=TABLE)
    command = "exec " + shlex.join([sys.executable, str(script)])
    for name, budget in BUDGETS.items():
        path = folder / name / "node.conf"
        lines = path.read_text().partition("[cost]")[0]
        lines += f"[cost]\ntype = process\ncommand = {command}\n"
        path.write_text(lines + f"data = shard.csv\nargument = {budget}\n")


def main(folder: Path, script: Path = HERE / "node.py") -> int:
    write(folder, script)
    result = qudrc.run(folder)
    print(f"{result.status} in {result.rounds} rounds: {result.reason}")
    if result.status != "converged":
        return 1
    pooled, shared = model(str(TABLE), min(BUDGETS.values()))
    pooled.solve(cp.CLARABEL, tol_gap_abs=1e-12, tol_gap_rel=1e-12, tol_feas=1e-12)
    expected = np.array([shared[name].value for name in result.names])
    print(f"{'':10}{'cluster':>14}{'centralised':>14}")
    for name, ours, theirs in zip(result.names, result.z, expected):
        print(f"{name:10}{ours:14.6f}{theirs:14.6f}")
    error = np.abs(result.z - expected).max() / np.abs(expected).max()
    print(f"largest difference, relative to the largest entry: {error:.1e}")
    return 0 if error <= 1e-5 else 1


if __name__ == "__main__":
    sys.exit(main(*map(Path, sys.argv[1:])))
