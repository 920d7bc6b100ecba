"""Bytes on the paper's problem."""

from collections.abc import Sequence

from bench import peers
from bench.cluster import ERROR, Bench, Run, engine, error, exactly
from bench.problem import PAPER, Quadratic, paper_problems
from bench.report import Section, ratios, spread

MB = 1e6


def _add(
    section: Section, name: str, problems: Sequence[Quadratic], runs: Sequence[Run]
) -> list[float]:
    megabytes = [run.cost.bytes / MB for run in runs]
    worst = max(error(run.result["z"], p.optimum) for p, run in zip(problems, runs))
    section.add(
        name,
        spread(run.result["rounds"] for run in runs),
        f"{worst:.1e}",
        spread(megabytes),
        spread((run.result["bytes_sent"] for run in runs), per=MB),
    )
    return megabytes


def _add_peers(section: Section, bench: Bench) -> list[float]:
    """Returns DISROPT's payloads."""
    problems = paper_problems(bench)
    tracking = peers.disropt(bench, peers.TCP)
    payloads = [run.payload / MB for run in tracking]
    section.add(
        "DISROPT, solve loop alone",
        spread(run.rounds for run in tracking),
        f"{max(run.error for run in tracking):.1e}",
        spread((run.bytes for run in tracking), per=MB),
        spread(payloads),
    )
    baseline = [peers.allreduce_to_error(bench, problem) for problem in problems]
    worst = max(error(run.history[-1], p.optimum) for p, run in zip(problems, baseline))
    section.add(
        "MPI baseline, with `mpirun`'s own traffic",
        spread(len(run.history) for run in baseline),
        f"{worst:.1e}",
        spread((run.cost.bytes for run in baseline), per=MB),
        "",
    )
    return payloads


def _add_longer_runs(
    section: Section, problems: Sequence[Quadratic], name: str
) -> None:
    alone = [p.bytes_unattended(engine(name), *exactly(p.rounds)) for p in problems]
    rounds = spread(problem.rounds for problem in problems)
    section.add(
        f"`{name}`, daemons left to exit by themselves",
        rounds,
        "",
        spread(alone, per=MB),
        "",
    )
    runs = [p.solve(engine(name), *exactly(p.rounds_for("x", 100))) for p in problems]
    _add(section, f"`{name}`, until every local xᵢ is within 1e-4 too", problems, runs)
    runs = [p.run(engine(name), f"solver.tolerance={ERROR}") for p in problems]
    _add(section, f"`{name}`, own stop test, tolerance 1e-4", problems, runs)
    runs = [p.run(engine(name)) for p in problems]
    _add(section, f"`{name}`, own stop test, default tolerance", problems, runs)


def to_error(bench: Bench) -> Section:
    header = [
        "contender",
        "rounds",
        "worst error",
        "MB from the kernel",
        "MB of payload",
    ]
    section = Section("Bytes", [header])
    problems = paper_problems(bench)
    sent = {
        name: _add(
            section, f"`{name}`", problems, [p.solve(engine(name)) for p in problems]
        )
        for name in ("tree", "fqac", "fqac-plain")
    }
    runs = [p.solve(PAPER, *exactly(p.rounds_for("z", 1000, PAPER))) for p in problems]
    paper = _add(section, "the paper's settings", problems, runs)
    payloads = _add_peers(section, bench)
    for name in ("tree", "fqac"):
        _add_longer_runs(section, problems, name)

    section.at_most("bytes, `tree`", 0.35, sent["tree"], " MB")
    section.at_least(
        "DISROPT's payload over that", 5, ratios(payloads, sent["tree"]), "×"
    )
    section.at_most("bytes, `fqac`", 17, sent["fqac"], " MB")
    section.at_least(
        "the paper's settings over that", 40, ratios(paper, sent["fqac"]), "×"
    )
    return section
