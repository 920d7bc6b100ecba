"""The examples with shared resources: rounds in any units, solving again, and DISROPT."""

import json
import os
import shutil
import signal
import sys
import time
from contextlib import ExitStack
from pathlib import Path
from subprocess import PIPE
from typing import Any

import numpy as np

from bench import peers, system
from bench.cluster import Bench
from bench.report import Section, number

ERROR, MOST_ROUNDS, CUT_OFF = 1e-4, 150, 5000
ROOT = Path(__file__).resolve().parents[3]
sys.path += [str(ROOT / each) for each in ("examples/vehicles", "examples/power_flow")]
sys.path.insert(0, str(ROOT / "tools/python"))

import fleet
import grid
import qudrc


def _folder(bench: Bench, name: str) -> Path:
    os.environ["QUDRC_BIN"] = str(bench.build)
    os.environ["PYTHONPATH"] = f"{ROOT / 'tools/python'}:{ROOT / 'tools'}"
    shutil.rmtree(bench.scratch / name, ignore_errors=True)
    return bench.scratch / name


def _converged(result: dict[str, Any]) -> dict[str, Any]:
    if result["status"] != "converged":
        raise system.Failure(result["reason"])
    return result


def _charging_error(vehicles: list[fleet.Vehicle], plans: list[Any]) -> float:
    load = np.sum([plan["power"] for plan in plans], axis=0)
    cost = np.dot(vehicles[0]["tariff"], load) / fleet.pooled_cost(vehicles)
    return float(max(abs(cost - 1), load.max() / sum(v["share"] for v in vehicles) - 1))


def _vehicles(bench: Bench, money: float) -> tuple[dict[str, Any], float]:
    vehicles, folder = fleet.draw(1, money), _folder(bench, "vehicles")
    fleet.write(folder, vehicles)
    began = time.perf_counter()
    result = _converged(qudrc.run(folder))
    result["launch_to_result"] = time.perf_counter() - began
    return result, _charging_error(vehicles, list(result["local"].values()))


def _power_flow(bench: Bench, money: float) -> tuple[dict[str, Any], float]:
    folder = _folder(bench, "power-flow")
    regions = grid.write(folder, grid.load("case39", money))
    result = _converged(qudrc.run(folder))
    flows: dict[int, list[float]] = {}
    for node, region in regions.items():
        for line, flow in zip(region["lines"], result["local"][node]["flow"]):
            flows.setdefault(line["index"], []).append(flow)
    ties = np.array([both for both in flows.values() if len(both) == 2])
    mismatch = np.abs(ties[:, 0] - ties[:, 1]).max() / np.abs(ties).max()
    optimum = money * grid.pooled(grid.load("case39"))["f"]
    return result, max(mismatch, abs(grid.cost(regions, result["local"]) / optimum - 1))


def _solve_again(bench: Bench, section: Section) -> None:
    """The first vehicle's node gets each change, and SIGHUP."""
    vehicles, folder = fleet.draw(1), _folder(bench, "staying")
    fleet.write(folder, vehicles)
    first, limit = vehicles[0], sum(vehicle["share"] for vehicle in vehicles)
    changes = {
        "one vehicle needs 5 % more": {"energy": 1.05 * first["energy"]},
        "then the limit falls by 5 %": {"share": first["share"] - 0.05 * limit},
    }
    qudrcd = [bench.build / "qudrcd", "--quiet", "--set", "node.stay=yes", "-c"]
    with ExitStack() as stack:
        paths = sorted(folder.glob("*/node.conf"))
        daemons = [system.start(stack, [*qudrcd, path], stdout=PIPE) for path in paths]

        def results() -> list[dict[str, Any]]:
            return [
                _converged(json.loads(d.stdout.readline())) for d in daemons if d.stdout
            ]

        cold = results()[0]["rounds"]
        for name, change in changes.items():
            first.update(change)
            fleet.write(folder, vehicles)
            daemons[0].send_signal(signal.SIGHUP)
            found = results()
            error = _charging_error(vehicles, [each["local"] for each in found])
            rounds = found[0]["rounds"]
            section.add(f"vehicles again: {name}", str(rounds), f"{error:.0e}", "", "")
            what = f"vehicles again, {name}: rounds over a cold solve's"
            section.at_most(what, 0.5, [rounds / cold], "×")


def _against_disropt(bench: Bench, section: Section, ours: dict[str, Any]) -> None:
    vehicles, path = fleet.draw(1), bench.scratch / "vehicles.json"
    problem = {"vehicles": vehicles, "optimum": fleet.pooled_cost(vehicles)}
    path.write_text(json.dumps({**problem, "error": ERROR, "cut_off": CUT_OFF}))
    agent = [sys.executable, "-B", "-m", "bench.disropt_vehicle", path]
    launch = peers.mpirun(peers.SHARED_MEMORY, agent, ranks=len(vehicles))
    theirs = json.loads(launch.line)
    whole = launch.seconds - sum(trial["seconds"] for trial in theirs["trials"])
    cut = " (cut off)" if theirs["error"] > ERROR else ""
    section.add(
        f"vehicles by DISROPT's {theirs['method']}",
        f"{theirs['rounds']:,}{cut}",
        f"{theirs['error']:.0e}",
        number(theirs["seconds"]),
        number(whole),
    )
    for what, ratio in (
        ("rounds", theirs["rounds"] / ours["rounds"]),
        ("time solving", theirs["seconds"] / ours["seconds"]),
        ("launch to result", whole / ours["launch_to_result"]),
    ):
        section.at_least(f"vehicles: DISROPT's {what}{cut} over ours", 10, [ratio], "×")


def examples(bench: Bench) -> Section:
    section = Section(
        "Shared resources, on default settings",
        [
            [
                "problem",
                "rounds",
                "error of cost or fit",
                "solving, s",
                "launch to result, s",
            ]
        ],
    )
    results = {}
    for name, solve in ("vehicles", _vehicles), ("power flow", _power_flow):
        rounds, errors = [], []
        for money in 1e-3, 1, 1e3:
            result, error = results[name, money] = solve(bench, money)
            whole = result.get("launch_to_result")
            section.add(
                f"{name}, costs × {money:g}",
                str(result["rounds"]),
                f"{error:.0e}",
                number(result["seconds"]),
                number(whole) if whole else "",
            )
            rounds.append(result["rounds"])
            errors.append(error)
        section.at_most(f"{name} in any units: rounds", MOST_ROUNDS, rounds, "")
        section.at_most(f"{name} in any units: error of cost or fit", ERROR, errors, "")
    _solve_again(bench, section)
    _against_disropt(bench, section, results["vehicles", 1][0])
    return section
