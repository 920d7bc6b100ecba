"""Cuts a standard case from PYPOWER into its areas, and makes a node of each."""

import importlib
import json
import shlex
import sys
from pathlib import Path
from typing import Any

import numpy as np
import qudrc
from pypower import idx_brch, idx_bus, idx_cost, idx_gen
from pypower.ppoption import ppoption
from pypower.rundcopf import rundcopf

Case = dict[str, Any]
Region = dict[str, list[dict[str, Any]]]


def load(name: str, money: float = 1) -> Case:
    """A case with quadratic costs and several areas. `money` multiplies the costs."""
    case: Case = getattr(importlib.import_module(f"pypower.{name}"), name)()
    case["gencost"][:, idx_cost.COST :] *= money
    return case


def _bus(row: np.ndarray) -> dict[str, Any]:
    return {
        "number": int(row[idx_bus.BUS_I]),
        "load": row[idx_bus.PD] + row[idx_bus.GS],
        "is_reference": bool(row[idx_bus.BUS_TYPE] == idx_bus.REF),
    }


def _generator(case: Case, index: int) -> dict[str, Any]:
    row = case["gen"][index].astype(float)
    return {
        "index": index,
        "bus": int(row[idx_gen.GEN_BUS]),
        "least": row[idx_gen.PMIN],
        "most": row[idx_gen.PMAX],
        "cost": case["gencost"][index, idx_cost.COST :].tolist(),
    }


def _line(case: Case, index: int) -> dict[str, Any]:
    row = case["branch"][index]
    reactance = row[idx_brch.BR_X] * (row[idx_brch.TAP] or 1)
    return {
        "index": index,
        "name": f"line {index + 1}",
        "from": int(row[idx_brch.F_BUS]),
        "to": int(row[idx_brch.T_BUS]),
        "degrees_per_mw": np.degrees(reactance / case["baseMVA"]),
        "shift": row[idx_brch.SHIFT],
        "rating": row[idx_brch.RATE_A],
    }


def regions(case: Case) -> list[Region]:
    running = np.flatnonzero(case["gen"][:, idx_gen.GEN_STATUS]).tolist()
    closed = np.flatnonzero(case["branch"][:, idx_brch.BR_STATUS]).tolist()
    generators = [_generator(case, index) for index in running]
    lines = [_line(case, index) for index in closed]
    areas = case["bus"][:, idx_bus.BUS_AREA]
    found = []
    for area in np.unique(areas):
        buses = [_bus(row) for row in case["bus"][areas == area]]
        own = {bus["number"] for bus in buses}
        found.append(
            {
                "buses": buses,
                "generators": [each for each in generators if each["bus"] in own],
                "lines": [each for each in lines if {each["from"], each["to"]} & own],
            }
        )
    return found


def write(folder: Path, case: Case) -> dict[str, Region]:
    """Makes the cluster, and returns each node's region."""
    script = Path(__file__).resolve().with_name("region.py")
    settings = {
        "cluster.variables": "union",
        "cost.type": "process",
        "cost.command": "exec " + shlex.join([sys.executable, str(script)]),
    }
    parts = regions(case)
    qudrc.init(folder, settings, nodes=len(parts), topology="ring")
    nodes = [path.parent for path in sorted(folder.glob("*/node.conf"))]
    for node, region in zip(nodes, parts):
        (node / "region.json").write_text(json.dumps(region))
    return {node.name: region for node, region in zip(nodes, parts)}


def cost(parts: dict[str, Region], plans: dict[str, Any]) -> float:
    return sum(
        float(np.polyval(generator["cost"], output))
        for node, region in parts.items()
        for generator, output in zip(region["generators"], plans[node]["output"])
    )


def pooled(case: Case) -> Case:
    """The whole case, solved on one machine by PYPOWER."""
    solved: Case = rundcopf(case, ppoption(VERBOSE=0, OUT_ALL=0))
    if not solved["success"]:
        raise RuntimeError("rundcopf did not converge")
    return solved
