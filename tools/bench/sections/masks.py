"""What `cluster.privacy = masked` costs, with each problem's own stop test."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from statistics import median

from bench import system
from bench.cluster import Bench, Cluster, Run, engine
from bench.problem import NODES, VARIABLES
from bench.report import Section, number, ratios, spread

MASKED = "cluster.privacy=masked"
MILLISECOND = 1e-3
FLAT_RATIO = 1.25
TIMED_PAIRS = 7
QUADRATIC = ("--quadratic", str(VARIABLES))
DIABETES = ("--data", "examples/data/diabetes.csv", "--set", "cost.target=progression")
CANCER = (
    *("--data", "examples/data/breast_cancer.csv", "--set", "cost.type=logistic"),
    *("--set", "cost.target=diagnosis", "--set", "cost.positive=malignant"),
)
RIDGE = ("--set", "cost.l2=1")
PROBLEMS = {
    "the paper's problem": (NODES, QUADRATIC),
    "diabetes, ridge": (8, DIABETES + RIDGE),
    "breast cancer, logistic": (8, CANCER + RIDGE),
}


@dataclass(frozen=True)
class Comparison:
    """Masked over unmasked."""

    same_bits: bool
    bytes: float
    seconds: float


def _compare(launch: Callable[..., Run], pairs: int, *settings: str) -> Comparison:
    """The runs alternate, so that other load weighs on both alike."""
    runs = [(launch(*settings), launch(*settings, MASKED)) for _ in range(pairs)]
    plain, masked = zip(*runs)
    if any(run.result["status"] != "converged" for run in plain + masked):
        raise system.Failure(f"a run with {' '.join(settings)} did not converge")
    if any(run.result["privacy"] != "masked" for run in masked):
        raise system.Failure("a masked run had no masks")

    def ratio(figure: Callable[[Run], float]) -> float:
        return median(map(figure, masked)) / median(map(figure, plain))

    return Comparison(
        len({repr(run.result["z"]) for run in plain + masked}) == 1,
        ratio(lambda run: run.result["bytes_sent"]),
        ratio(lambda run: run.cost.seconds),
    )


def _add(section: Section, what: str, name: str, found: Sequence[Comparison]) -> None:
    seconds = spread((each.seconds for each in found), "×") if name == "tree" else ""
    section.add(what, f"`{name}`", spread((each.bytes for each in found), "×"), seconds)


def cost(bench: Bench) -> Section:
    section = Section("Masks, over none", [["problem", "engine", "payload", "time"]])
    tree: list[Comparison] = []
    fqac: list[Comparison] = []
    for what, (nodes, options) in PROBLEMS.items():
        clusters = [Cluster(bench, "masks", nodes, s, *options) for s in bench.seeds]
        real = [_compare(each.run, TIMED_PAIRS, engine("tree")) for each in clusters]
        simulated = [_compare(each.simulate, 1, engine("fqac")) for each in clusters]
        _add(section, what, "tree", real)
        _add(section, what, "fqac", simulated)
        tree += real
        fqac += simulated
    same = sum(each.same_bits for each in tree + fqac)
    figure = f"in {same} of {len(tree + fqac)} cases"
    section.judge("z with masks", "the same bits", figure, same == len(tree + fqac))
    what = "with masks over without"
    section.at_most(f"bytes {what}, `tree`", 2.5, [each.bytes for each in tree], "×")
    section.at_most(f"time {what}, `tree`", 1.5, [each.seconds for each in tree], "×")
    section.at_most(f"bytes {what}, `fqac`", 4, [each.bytes for each in fqac], "×")
    return section


def _added_work(bench: Bench, nodes: int, seed: int) -> tuple[float, float]:
    """A node's CPU seconds and bytes for masks. The least of a few runs is the least disturbed."""
    command = [bench.program("mask_work"), nodes, seed]
    runs = [map(float, line.split()) for line in system.run(command).splitlines()]
    plain_seconds, plain_bytes, seconds, sent = map(min, zip(*runs))
    return seconds - plain_seconds, sent - plain_bytes


def at_scale(bench: Bench) -> Section:
    title = "What masks add for one node: keys, and 10 `tree` exchanges of 230 values"
    section = Section(title, [["nodes", "CPU, ms", "kB"]])
    work = []
    for nodes in (100, 1000):
        seconds, sent = zip(*(_added_work(bench, nodes, s) for s in bench.seeds[:1]))
        cells = spread(seconds, per=MILLISECOND), spread(sent, per=1e3)
        section.add(number(nodes), *cells)
        work.append(seconds)
    what = "a node's CPU time for masks, 1,000 nodes over 100"
    section.at_most(what, FLAT_RATIO, ratios(work[1], work[0]), "×")
    return section
