"""Runs a DC optimal power flow by regions, checks it against PYPOWER's, and draws it.

Usage: dispatch.py FOLDER [CASE]; case39, the default, case30 and case24_ieee_rts have several areas.
"""

import sys
from pathlib import Path

import grid
import numpy as np
import qudrc
from matplotlib.figure import Figure
from pypower import idx_brch, idx_gen


def draw(
    result: qudrc.Result, regions: dict[str, grid.Region], pooled: grid.Case, path: Path
) -> None:
    figure = Figure(figsize=(10, 4), layout="constrained")
    left, right = figure.subplots(1, 2)
    for name, region in regions.items():
        numbers = [generator["index"] + 1 for generator in region["generators"]]
        left.bar(numbers, result.local[name]["output"], label=name)
    expected = pooled["gen"][:, idx_gen.PG]
    left.plot(
        np.arange(len(expected)) + 1, expected, "k_", markersize=12, label="rundcopf"
    )
    left.set(xlabel="generator", ylabel="MW", title="Dispatch")
    left.legend(fontsize="small")
    first = result.trace["node"] == min(regions)
    right.semilogy(result.trace["round"][first], result.trace["primal_residual"][first])
    right.set(
        xlabel="round", ylabel="price", title="How far the regions' prices differ"
    )
    figure.savefig(path)
    print(f"The figure is {path}")


def main(folder: Path, name: str = "case39") -> int:
    case = grid.load(name)
    regions = grid.write(folder, case)
    result = qudrc.run(folder)
    print(f"{result.status} in {result.rounds} rounds: {result.reason}")
    if result.status != "converged":
        return 1
    pooled = grid.pooled(case)
    cost = grid.cost(regions, result.local)
    errors = [abs(cost / pooled["f"] - 1)]
    print(f"cost {cost:.3f}, and {pooled['f']:.3f} from rundcopf")
    for variable, part, expected in (
        ("output", "generators", pooled["gen"][:, idx_gen.PG]),
        ("flow", "lines", pooled["branch"][:, idx_brch.PF]),
    ):
        difference = max(
            abs(value - expected[each["index"]])
            for node, region in regions.items()
            for each, value in zip(region[part], result.local[node][variable])
        )
        print(f"largest difference of {variable}: {difference:.1e} MW")
        errors.append(difference / np.abs(expected).max())
    draw(result, regions, pooled, folder / "dispatch.svg")
    return 0 if max(errors) <= 1e-4 else 1


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1]), *sys.argv[2:]))
