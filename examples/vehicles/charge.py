"""Runs the vehicles' cluster, checks it against one pooled solve, and draws the plans.

Usage: charge.py FOLDER
"""

import sys
from pathlib import Path

import fleet
import numpy as np
import qudrc
from matplotlib.figure import Figure


def draw(result: qudrc.Result, tariff: np.ndarray, limit: float, path: Path) -> None:
    figure = Figure(figsize=(8, 6), layout="constrained")
    above, below = figure.subplots(2, sharex=True)
    hours, load = np.arange(fleet.HOURS), np.zeros(fleet.HOURS)
    for name in sorted(result.local):
        above.bar(hours, result.local[name]["power"], bottom=load, label=name)
        load += result.local[name]["power"]
    above.axhline(limit, color="black", linestyle="--", label="feeder's limit")
    above.set(ylabel="kW", title=f"Charging plans after {result.rounds} rounds")
    below.bar(hours, tariff, color="lightgrey", label="tariff")
    below.bar(hours, result.vector("feeder"), bottom=tariff, label="feeder's price")
    below.set(xlabel="hours after noon", ylabel="price of a kWh")
    for axes in above, below:
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize="small")
    figure.savefig(path)
    print(f"The figure is {path}")


def main(folder: Path) -> int:
    vehicles = fleet.draw(seed=1)
    fleet.write(folder, vehicles)
    result = qudrc.run(folder)
    print(f"{result.status} in {result.rounds} rounds: {result.reason}")
    if result.status != "converged":
        return 1
    tariff = np.array(vehicles[0]["tariff"])
    limit = sum(vehicle["share"] for vehicle in vehicles)
    load = np.sum([plan["power"] for plan in result.local.values()], axis=0)
    cost, expected = tariff @ load, fleet.pooled_cost(vehicles)
    print(f"cost {cost:.6f}, and {expected:.6f} from the pooled problem")
    print(f"highest load {load.max():.6f} kW, under a limit of {limit:.6f} kW")
    draw(result, tariff, limit, folder / "plans.svg")
    return 0 if max(abs(cost / expected - 1), load.max() / limit - 1) <= 1e-5 else 1


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1])))
