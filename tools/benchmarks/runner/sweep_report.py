"""Varies the work on each message, to find where csp loses to Go or to a single worker."""

from __future__ import annotations

from argparse import Namespace
from dataclasses import dataclass

from .sampling import Case
from .tables import Grid, markdown, quotient
from .work import SHAPES, duration, on_one_worker, scaled

WORK_NS = (0, 50, 200, 500, 1000, 2000, 5000, 10_000, 20_000, 50_000)
# About what a message takes without work on the slowest of the three. It only sets the sizes.
OVERHEAD_NS = {"pool": 200, "stages": 300, "actor": 500, "locked": 50}
RUN_NS = 120_000_000  # on one worker
TOLERANCE = 1.05  # of the default pool's time over one worker's


def row_of(name: str, work_ns: int) -> str:
    return f"{name}, {duration(work_ns)}"


@dataclass(frozen=True)
class Point:
    """Median times. One that failed or was not run is None."""

    name: str
    work_ns: int
    ours: float | None
    one_worker: float | None
    go: float | None

    @property
    def row(self) -> str:
        return row_of(self.name, self.work_ns)


def points_of(grid: Grid) -> list[Point]:
    return [Point(name, work_ns, grid.value(row, "machine", "ns"),
                  grid.value(on_one_worker(row), "machine", "ns"), grid.value(row, "go", "ns"))
            for name in OVERHEAD_NS for work_ns in WORK_NS
            if (row := row_of(name, work_ns)) in grid.rows]


def verdict(grid: Grid, rival: str, pairs: list[tuple[str, tuple[str, str]]], limit: float) -> str:
    """Names each row whose median is over `limit` times that of the case paired with it."""
    losses, compared = [], 0
    for row, other in pairs:
        ours, theirs = grid.value(row, "machine", "ns"), grid.value(*other, "ns")
        if ours is None or theirs is None:
            continue
        compared += 1
        if ours > limit * theirs:
            our_best = min(sample["ns"] for sample in grid.cases[row, "machine"].samples)
            their_worst = max(sample["ns"] for sample in grid.cases[other].samples)
            noise = ", though the rounds overlap" if our_best <= their_worst else ""
            losses.append(f"- {row}: by {ours / theirs - 1:.1%}{noise}")
    if not compared:
        return ""
    if not losses:
        return f"The default pool is {rival} at none of the {compared} points."
    return "\n".join([f"The default pool is {rival} at {len(losses)} of the {compared} points:",
                      "", *losses])


class Sweep:
    title = "Work per message"
    repetitions = 5

    def cases(self, options: Namespace, _programs: object) -> list[Case]:
        cases = []
        for name in (name for name in OVERHEAD_NS if name in options.workloads):
            shape = SHAPES[name]
            for work_ns in WORK_NS:
                row = row_of(name, work_ns)
                size = scaled(RUN_NS / (OVERHEAD_NS[name] + shape.steps * work_ns), options.scale,
                              shape.multiple)
                cases += [shape.case(row, "machine", size, work_ns, one_worker=True),
                          shape.case(row, "machine", size, work_ns),
                          shape.case(row, "go", size, work_ns)]
        return cases

    def show(self, grid: Grid) -> str:
        points = points_of(grid)
        table = markdown(
            ["Workload, work", "csp machine, ns", "on 1 worker, ns", "Go, ns", "÷ 1 worker",
             "÷ Go"],
            [[p.row, grid.cell(p.row, "machine", "ns"),
              grid.cell(on_one_worker(p.row), "machine", "ns"), grid.cell(p.row, "go", "ns"),
              quotient(p.ours, p.one_worker), quotient(p.ours, p.go)] for p in points])
        return "\n\n".join(filter(None, [
            table,
            verdict(grid, "slower than Go", [(p.row, (p.row, "go")) for p in points], 1),
            verdict(grid, f"over {TOLERANCE - 1:.0%} slower than one worker",
                    [(p.row, (on_one_worker(p.row), "machine")) for p in points], TOLERANCE)]))
