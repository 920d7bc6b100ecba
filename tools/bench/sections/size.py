"""Long runs, many nodes and long vectors."""

import shutil

import numpy as np

from bench import system, tables
from bench.cluster import (
    ERROR,
    TREE,
    Bench,
    Cluster,
    Run,
    engine,
    error,
    exactly,
    require_error,
    set_options,
)
from bench.problem import NODES, Quadratic
from bench.report import Section, number, spread

KIB = 2**10
MIB = 2**20
FLAT_KIB = 64
FLAT_RATIO = 1.25
LONG_RUN = 10_000
LONG_VECTOR = 100_000
WIDE_COLUMNS = 2000
WIDE_ROWS = 8000
FEW_NODES = 4


def _resident(problem: Quadratic, name: str, rounds: int) -> tuple[int, int]:
    """The largest daemon, and the most that any grew between 10 % and 90 % of the run."""
    samples: list[dict[int, int]] = []

    def sample(pid: int) -> None:
        samples.append(system.resident_bytes_of_children(pid))

    run = problem.run(engine(name), *exactly(rounds), watch=sample)
    require_error("qudrc", run.result["z"], problem.optimum)
    whole = [each for each in samples if len(each) == len(problem.nodes)]
    if len(whole) < 2:
        raise system.Failure("the run was too short to sample its memory")
    early, late = whole[len(whole) // 10], whole[len(whole) * 9 // 10]
    largest = max(max(each.values()) for each in whole)
    return largest, max(late[pid] - early[pid] for pid in early)


def memory(bench: Bench) -> Section:
    header = ["engine", "nodes", "rounds", "largest daemon, MiB", "growth, KiB"]
    section = Section("Resident memory", [header])
    peaks: list[float] = []
    growths: list[float] = []
    for name, nodes, rounds in (
        ("tree", NODES, LONG_RUN),
        ("fqac", 3, LONG_RUN),
        ("fqac", NODES, 50),
    ):
        runs = [
            _resident(Quadratic(bench, nodes, s), name, rounds)
            for s in bench.fewer_seeds
        ]
        peak, growth = zip(*runs)
        cells = spread(peak, per=MIB), spread(growth, per=KIB)
        section.add(f"`{name}`", str(nodes), number(rounds), *cells)
        peaks += [size / MIB for size in peak]
        growths += [size / KIB for size in growth if rounds == LONG_RUN]
    section.at_most("resident memory per daemon", 5, peaks, " MiB")
    section.at_most("its growth over 10,000 rounds", FLAT_KIB, growths, " KiB")
    return section


def _at_scale(problem: Quadratic, real: bool) -> tuple[float, float, float]:
    """Seconds, then a node's payload up to the end of round 1 and in each later round."""
    launch = problem.run if real else problem.simulate
    run = launch(TREE, "node.trace=trace.csv")
    require_error("qudrc", run.result["z"], problem.optimum)
    if run.result["status"] != "converged":
        raise system.Failure(f"{len(problem.nodes)} nodes: {run.result['reason']}")
    sent = problem.traced(["bytes_sent"]).mean(axis=(1, 2))
    return run.cost.seconds, sent[0], (sent[-1] - sent[0]) / (len(sent) - 1)


def scale(bench: Bench) -> Section:
    header = [
        "nodes",
        "seconds",
        "kB per node to the end of round 1",
        "bytes per node per round",
    ]
    section = Section("`tree` at scale", [header])
    per_round = []
    for nodes, real in ((NODES, False), (200, False), (1000, False), (200, True)):
        runs = [_at_scale(Quadratic(bench, nodes, s), real) for s in bench.fewer_seeds]
        seconds, start, steady = zip(*runs)
        what = f"{number(nodes)} {'real daemons' if real else 'simulated nodes'}"
        section.add(what, spread(seconds), spread(start, per=1e3), spread(steady))
        if not real:
            per_round.append(steady)
        if real or nodes == 1000:
            section.judge(f"`tree`, {what}", "converges", spread(seconds, " s"), True)
    growth = [max(sizes) / sizes[0] for sizes in zip(*per_round)]
    what = "bytes per node per round, up to 1,000 nodes over 20"
    section.at_most(what, FLAT_RATIO, growth, "×")
    return section


def _average(bench: Bench, name: str, seed: int) -> tuple[Run, float]:
    library = f"cost.library={bench.program('nearest.so')}"
    options = set_options("cost.type=plugin", library, "cost.data=c.bin")
    cluster = Cluster(bench, "long", FEW_NODES, seed, "--degree", 2, *options)
    points = np.random.default_rng(seed).standard_normal((FEW_NODES, LONG_VECTOR))
    for node, point in zip(cluster.nodes, points):
        point.tofile(node / "c.bin")
    # With these, y is c in the first round, so that round's z is the quantized average.
    once = ["solver.rho=1", "solver.relaxation=1", "solver.delta=1e-5", *exactly(1)]
    with system.losing(10):
        run = cluster.run(engine(name), *once)
    if run.result["z"] != cluster.run(TREE, *once).result["z"]:
        raise system.Failure("loss changed the average")
    return run, error(run.result["z"], points.mean(axis=0))


def _wide_table(bench: Bench) -> tuple[Run, float]:
    seed = bench.seeds[0]
    random = np.random.default_rng(seed)
    cells = tables.features(random, WIDE_ROWS, WIDE_COLUMNS)
    noise = random.standard_normal(WIDE_ROWS)
    target = cells @ random.standard_normal(WIDE_COLUMNS) + noise
    cluster = tables.deal(bench, "least_squares", 2, seed, cells, target)
    design, penalty = tables.with_intercept(cells)
    optimum = np.linalg.solve(design.T @ design + penalty, design.T @ target)
    run = cluster.run(TREE)
    shutil.rmtree(cluster.folder)
    return run, error(run.result["z"], optimum)


def _add_runs(
    section: Section, what: str, outcomes: list[tuple[Run, float]], limit: float
) -> None:
    runs, errors = zip(*outcomes)
    worst = f"{max(errors):.1e}"
    section.add(
        what,
        spread(run.result["rounds"] for run in runs),
        spread(run.cost.seconds for run in runs),
        spread((run.cost.bytes for run in runs), per=1e6),
        worst,
    )
    ran_out = any(
        run.result["tolerance"] and run.result["status"] != "converged" for run in runs
    )
    figure = f"{worst}, not converged" if ran_out else worst
    section.judge(
        what, f"error at most {limit:.0e}", figure, max(errors) <= limit and not ran_out
    )


def long_vectors(bench: Bench) -> Section:
    header = ["problem", "rounds", "seconds", "MB from the kernel", "worst error"]
    section = Section("Long vectors", [header])
    for name in ("tree", "fqac"):
        outcomes = [_average(bench, name, seed) for seed in bench.fewer_seeds]
        _add_runs(
            section, f"100,000 entries averaged at 10 % loss, `{name}`", outcomes, 1e-4
        )
    _add_runs(section, "a table of 2,000 columns, `tree`", [_wide_table(bench)], ERROR)
    return section
