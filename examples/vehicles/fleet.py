"""Ten made-up vehicles that charge between one noon and the next, and their cluster."""

import json
import shlex
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import cvxpy as cp
import numpy as np
import qudrc
from vehicle import model

VEHICLES, HOURS = 10, 24
Vehicle = dict[str, Any]


def draw(seed: int, money: float = 1) -> list[Vehicle]:
    """The feeder carries 1.8 times the mean load. `money` multiplies the tariff."""
    random = np.random.default_rng(seed)
    evening_peak = np.cos(2 * np.pi * (np.arange(HOURS) - 4) / HOURS)
    tariff = money * (0.2 + 0.08 * evening_peak + 0.02 * random.random(HOURS))
    arrives = random.integers(0, 8, VEHICLES)
    leaves = random.integers(17, HOURS + 1, VEHICLES)
    chargers = random.choice([3.7, 7.4, 11], VEHICLES)
    energies = chargers * (leaves - arrives) * random.uniform(0.2, 0.5, VEHICLES)
    return [
        {
            "tariff": tariff.tolist(),
            "arrives": int(arrives[i]),
            "leaves": int(leaves[i]),
            "charger": float(chargers[i]),
            "energy": float(energies[i]),
            "share": 1.8 * float(energies.mean()) / HOURS,
        }
        for i in range(VEHICLES)
    ]


def write(folder: Path, vehicles: Sequence[Vehicle]) -> None:
    """Gives each node its vehicle, and makes the cluster first if there is none."""
    if not folder.exists():
        script = Path(__file__).resolve().with_name("vehicle.py")
        settings = {
            "cost.type": "process",
            "cost.command": "exec " + shlex.join([sys.executable, str(script)]),
        }
        qudrc.init(folder, settings, nodes=len(vehicles))
    for path, vehicle in zip(sorted(folder.glob("*/node.conf")), vehicles):
        path.with_name("vehicle.json").write_text(json.dumps(vehicle))


def pooled_cost(vehicles: list[Vehicle]) -> float:
    problems, excesses = zip(*(model(**vehicle) for vehicle in vehicles))
    whole = sum(problems[1:], problems[0])
    pooled = cp.Problem(
        whole.objective, [*whole.constraints, cp.sum(list(excesses)) <= 0]
    )
    return float(pooled.solve(solver=cp.SCIPY))
