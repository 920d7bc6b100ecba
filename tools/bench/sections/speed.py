"""Time and CPU on the paper's problem."""

from statistics import median

from bench import peers
from bench.cluster import REDUCED, Bench, Run, engine, exactly
from bench.problem import NODES, Quadratic, paper_problems
from bench.report import Section, ratios, spread

MILLISECOND = 1e-3
MICROSECOND = 1e-6
SHORT_ROUNDS = 10
TIMED_ROUNDS = 1000


def _seconds(problem: Quadratic, repeats: int, *settings: str) -> float:
    return median(problem.solve(*settings).cost.seconds for _ in range(repeats))


def launch_to_result(bench: Bench) -> Section:
    section = Section("Time to the result", [["contender", "ms"]])
    problems = paper_problems(bench)
    ours = {
        name: [_seconds(problem, repeats, engine(name)) for problem in problems]
        for name, repeats in (("tree", 9), ("fqac", 5), ("fqac-plain", 3))
    }
    for name, seconds in ours.items():
        section.add(f"`{name}`, from launch", spread(seconds, per=MILLISECOND))
    loops = []
    for name, transport in (("shared memory", peers.SHARED_MEMORY), ("TCP", peers.TCP)):
        loops.append([run.seconds for run in peers.disropt(bench, transport)])
        what = f"DISROPT, solve loop alone, over {name}"
        section.add(what, spread(loops[-1], per=MILLISECOND))

    best = [min(pair) for pair in zip(*loops)]
    for name, target in (("tree", 40), ("fqac", 12)):
        what = f"DISROPT's solve loop over launch to result, `{name}`"
        section.at_least(what, target, ratios(best, ours[name]), "×")
    return section


def _short_and_long(problem: Quadratic, name: str, more_rounds: int) -> tuple[Run, Run]:
    """Two runs whose difference is free of start-up and shut-down."""
    short, long = (
        problem.run(engine(name), REDUCED, *exactly(SHORT_ROUNDS + more))
        for more in (0, more_rounds)
    )
    return short, long


def _seconds_per_round(problem: Quadratic) -> float:
    short, long = _short_and_long(problem, "tree", TIMED_ROUNDS)
    return (long.cost.seconds - short.cost.seconds) / TIMED_ROUNDS


def per_round(bench: Bench) -> Section:
    section = Section("Time per round of the reduced step", [["contender", "µs"]])
    problems = paper_problems(bench)
    ours = [median(_seconds_per_round(p) for _ in range(3)) for p in problems]
    section.add("`tree`", spread(ours, per=MICROSECOND))
    theirs = []
    for name, algorithm in peers.ALLREDUCE_ALGORITHMS.items():
        theirs.append(
            [peers.allreduce(bench, p, TIMED_ROUNDS, algorithm) for p in problems]
        )
        section.add(f"`MPI_Allreduce`, {name}", spread(theirs[-1], per=MICROSECOND))
    best = min(theirs, key=median)
    section.at_most(
        "time per reduced round, `tree` over MPI's best", 1, ratios(ours, best), "×"
    )
    return section


def _cpu_and_floor(bench: Bench, problem: Quadratic, name: str) -> tuple[float, float]:
    """Per datagram. Under fqac all links send at once; under tree a datagram wakes a node."""
    short, long = _short_and_long(problem, name, TIMED_ROUNDS if name == "tree" else 20)
    count = long.result["datagrams_sent"] - short.result["datagrams_sent"]
    size = (long.result["bytes_sent"] - short.result["bytes_sent"]) // count
    ring = [(node, (node + 1) % NODES) for node in range(NODES)]
    links, leaders = (ring, 1) if name == "tree" else (problem.links(), NODES)
    floor = peers.bare_loop(bench, links, leaders, count // len(links), size)
    return (long.cost.cpu_seconds - short.cost.cpu_seconds) / count, floor


def per_datagram(bench: Bench) -> Section:
    section = Section("CPU per datagram", [["engine", "qudrcd, µs", "bare loop, µs"]])
    for name in ("fqac", "tree"):
        pairs = [_cpu_and_floor(bench, p, name) for p in paper_problems(bench)]
        ours, floor = zip(*pairs)
        section.add(
            f"`{name}`", spread(ours, per=MICROSECOND), spread(floor, per=MICROSECOND)
        )
        what = f"CPU per datagram, `{name}` over the bare loop"
        section.at_most(what, 2, ratios(ours, floor), "×")
    return section
