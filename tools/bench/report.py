"""Targets and tables, as text for the terminal and as the block in docs/performance.md."""

import os
import platform
import re
import statistics
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from importlib.metadata import version
from pathlib import Path

from bench import system

BEGIN = "<!-- Written by `make bench DOCS=1`, down to the next comment. -->"
END = "<!-- End of the figures. -->"


@dataclass
class Section:
    """Its verdicts, and the table that they come from, whose first row is the header."""

    title: str
    table: list[list[str]]
    verdicts: list[list[str]] = field(default_factory=list)
    disturbed: bool = False

    def add(self, *cells: str) -> None:
        self.table.append(list(cells))

    def judge(self, what: str, target: str, figure: str, met: bool) -> None:
        self.verdicts.append([what, target, figure, "met" if met else "**missed**"])

    def at_most(
        self, what: str, limit: float, values: Sequence[float], unit: str
    ) -> None:
        target = f"at most {limit:g}{unit}"
        self.judge(what, target, spread(values, unit), max(values) <= limit)

    def at_least(
        self, what: str, limit: float, values: Sequence[float], unit: str
    ) -> None:
        target = f"at least {limit:g}{unit}"
        self.judge(what, target, spread(values, unit), min(values) >= limit)


def number(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def spread(values: Iterable[float], unit: str = "", per: float = 1) -> str:
    """The median over the seeds, and their range."""
    ordered = sorted(value / per for value in values)
    low, high = number(ordered[0]), number(ordered[-1])
    middle = number(statistics.median(ordered)) + unit
    return middle if low == high else f"{middle} ({low} to {high})"


def ratios(above: Iterable[float], below: Iterable[float]) -> list[float]:
    return [a / b for a, b in zip(above, below, strict=True)]


def markdown(table: Sequence[Sequence[str]], aligned: bool) -> str:
    widths = [max(map(len, column)) if aligned else 0 for column in zip(*table)]
    rule = ["-" * max(width, 3) for width in widths]
    rows = [table[0], rule, *table[1:]]
    return "\n".join(
        "| " + " | ".join(map(str.ljust, row, widths)) + " |" for row in rows
    )


def details(section: Section, aligned: bool) -> str:
    warning = "\nOther programs were busy meanwhile, so real times are rough.\n"
    table = markdown(section.table, aligned)
    return f"### {section.title}\n\n{table}\n{warning if section.disturbed else ''}"


def verdicts(sections: Iterable[Section], aligned: bool) -> str:
    rows = [row for section in sections for row in section.verdicts]
    return markdown([["what", "target", "measured", "verdict"], *rows], aligned) + "\n"


def setting(seeds: int) -> str:
    model = re.search(
        r"(?im)^model(?: name)?\s*: (\D.*)", Path("/proc/cpuinfo").read_text()
    )
    mpi = system.run(["mpirun", "--version"]).splitlines()[0].split()[-1]
    return (
        f"Measured on {len(os.sched_getaffinity(0))} cores of "
        f"{model[1] if model else platform.machine()}, under "
        f"{platform.freedesktop_os_release()['PRETTY_NAME']},\n"
        f"against DISROPT {version('disropt')}, Open MPI {mpi} and scikit-learn "
        f"{version('scikit-learn')}, with {seeds} seed{'s' * (seeds > 1)}.\n"
    )


def rewrite(page: Path, sections: Sequence[Section], seeds: int) -> None:
    before, begin, rest = page.read_text().partition(BEGIN)
    _, end, after = rest.partition(END)
    if not begin or not end:
        raise system.Failure(f"{page} lacks the comments that mark the figures")
    parts = [setting(seeds), verdicts(sections, False)]
    parts += [details(section, False) for section in sections]
    page.write_text(f"{before}{BEGIN}\n\n" + "\n".join(parts) + f"\n{END}{after}")
