"""The paper's problem on links that lose datagrams, and on slow ones."""

from bench import system
from bench.cluster import FIRST_PORT, Bench, Run, engine, require_error
from bench.problem import Quadratic, paper_problems
from bench.report import Section, ratios, spread

SLOWDOWN_BY_LOSS = {10: 2.5, 30: 4.5}
SWAMPED = 1.5  # times the bytes of the unshaped run


def _simulate(problem: Quadratic, name: str, percent: int) -> Run:
    options = ["--delay", 5, "--loss", percent / 100]
    run = problem.simulate(engine(name), options=options)
    require_error("the simulator", run.result["z"], problem.optimum)
    return run


def loss(bench: Bench) -> Section:
    header = ["engine", "loss", "simulated seconds", "MB of payload"]
    section = Section("Loss on 5 ms links", [header])
    for name in ("tree", "fqac"):
        seconds = {}
        for percent in (0, *SLOWDOWN_BY_LOSS):
            results = [
                _simulate(p, name, percent).result for p in paper_problems(bench)
            ]
            seconds[percent] = [result["seconds"] for result in results]
            sent = spread((result["bytes_sent"] for result in results), per=1e6)
            section.add(f"`{name}`", f"{percent} %", spread(seconds[percent]), sent)
        for percent, limit in SLOWDOWN_BY_LOSS.items():
            what = f"time at {percent} % loss over none, `{name}`"
            section.at_most(what, limit, ratios(seconds[percent], seconds[0]), "×")
    return section


def _shaped_run(
    problem: Quadratic, name: str, every: bool
) -> tuple[float, float, float]:
    """Seconds, bytes over the unshaped run's, and the percentage that the queues dropped."""
    links = problem.links() if every else problem.links()[:1]
    plain = problem.solve(engine(name))
    with system.shaping([(FIRST_PORT + a, FIRST_PORT + b) for a, b in links], "64kbit"):
        slow = problem.solve(engine(name))
        passed, dropped = system.shaped_totals()
    if passed == 0:
        raise system.Failure("no datagram went through the shaped links")
    growth = slow.cost.bytes / plain.cost.bytes
    return slow.cost.seconds, growth, 100 * dropped / (passed + dropped)


def shaped(bench: Bench) -> Section:
    header = [
        "engine",
        "shaped",
        "seconds",
        "bytes over unshaped",
        "dropped by the queues",
    ]
    section = Section("Links of 64 kbit/s", [header])
    problems = paper_problems(bench)[: len(bench.fewer_seeds)]
    for name in ("tree", "fqac"):
        for links, every in (("one link", False), ("every link", True)):
            runs = [_shaped_run(p, name, every) for p in problems]
            seconds, growth, dropped = zip(*runs)
            section.add(
                f"`{name}`",
                links,
                spread(seconds),
                spread(growth, "×"),
                spread(dropped, " %"),
            )
            what = f"{links} at 64 kbit/s, `{name}`: finishes; bytes over unshaped"
            section.at_most(what, SWAMPED, growth, "×")
    return section
