"""One region's node in a DC optimal power flow. It sees its own buses, generators and lines.

A tie line is cut in the middle. The regions on its two sides must agree on its flow and on the
angle at the cut, and those two balances are all that they name. The daemon runs it in the node's
folder, where region.json is.
"""

import json
from pathlib import Path

import cvxpy as cp
import numpy as np
import qudrc

region = json.loads(Path("region.json").read_text())
buses, generators, lines = region["buses"], region["generators"], region["lines"]
output = cp.Variable(len(generators), name="output")  # MW
flow = cp.Variable(len(lines), name="flow")  # MW
angles = cp.Variable(len(buses), name="angle")  # degrees
angle = {bus["number"]: angles[k] for k, bus in enumerate(buses)}
surplus = {bus["number"]: cp.Constant(-bus["load"]) for bus in buses}
constraints = [angle[bus["number"]] == 0 for bus in buses if bus["is_reference"]]
balances = {}

for k, generator in enumerate(generators):
    surplus[generator["bus"]] += output[k]
    constraints += [output[k] >= generator["least"], output[k] <= generator["most"]]

for k, line in enumerate(lines):
    drop = flow[k] * line["degrees_per_mw"] + line["shift"]
    at_cut = []
    for bus, side in (line["from"], 1), (line["to"], -1):
        if bus in angle:
            surplus[bus] -= side * flow[k]
            at_cut.append((side, angle[bus] - side * drop / 2))
    if len(at_cut) == 2:
        constraints.append(at_cut[0][1] == at_cut[1][1])
    else:
        side, own_angle = at_cut[0]
        balances[f"flow of {line['name']}"] = side * flow[k]
        balances[f"angle of {line['name']}"] = side * own_angle
    if line["rating"] > 0:
        constraints += [flow[k] <= line["rating"], flow[k] >= -line["rating"]]

constraints += [left == 0 for left in surplus.values()]
square, linear, fixed = np.array([generator["cost"] for generator in generators]).T
cost = square @ cp.square(output) + linear @ output + fixed.sum()
qudrc.serve_cvxpy(cp.Problem(cp.Minimize(cost), constraints), balances=balances)
