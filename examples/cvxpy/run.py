"""Runs two CVXPY nodes and two built-in ones, and checks them against one centralised solve.

Usage: run.py QUDRC FOLDER
"""

import json
import shlex
import subprocess
import sys
from pathlib import Path

import cvxpy as cp
import numpy as np
from node import Model, solve_accurately

HERE = Path(__file__).resolve().parent
TABLE = HERE.parent / "data" / "diabetes.csv"
BUDGETS = {"node-1": 40, "node-3": 60}


def run_cluster(qudrc: str, folder: Path) -> dict[str, float]:
    init = [
        qudrc,
        "init",
        str(folder),
        "--nodes",
        "4",
        "--topology",
        "ring",
        "--data",
        str(TABLE),
    ]
    subprocess.run([*init, "--set", "cost.type=least_squares"], check=True)
    command = "exec " + shlex.join([sys.executable, str(HERE / "node.py")])
    for name, budget in BUDGETS.items():
        path = folder / name / "node.conf"
        lines = path.read_text().partition("[cost]")[0]
        lines += f"[cost]\ntype = process\ncommand = {command}\n"
        path.write_text(lines + f"data = shard.csv\nargument = {budget}\n")
    result = json.loads(subprocess.check_output([qudrc, "run", str(folder), "--json"]))
    print(f"{result['status']} in {result['rounds']} rounds")
    return dict(zip(result["names"], result["z"], strict=True))


def main() -> int:
    found = run_cluster(sys.argv[1], Path(sys.argv[2]))
    pooled = Model(str(TABLE), min(BUDGETS.values()))
    solve_accurately(cp.Problem(cp.Minimize(pooled.cost), pooled.constraints))
    expected = np.array(pooled.x.value)
    z = np.array([found[name] for name in pooled.names])
    print(f"{'':10}{'cluster':>14}{'centralised':>14}")
    for name, ours, theirs in zip(pooled.names, z, expected, strict=True):
        print(f"{name:10}{ours:14.6f}{theirs:14.6f}")
    error = np.abs(z - expected).max() / np.abs(expected).max()
    print(f"largest difference, relative to the largest entry: {error:.1e}")
    return 0 if error <= 1e-5 else 1


if __name__ == "__main__":
    sys.exit(main())
