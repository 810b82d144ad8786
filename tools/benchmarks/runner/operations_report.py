"""The report on small operations, most of which never wait."""

from __future__ import annotations

from argparse import Namespace

from .catalog import BACKENDS
from .sampling import Case, workload_run
from .tables import Grid
from .work import scaled

# Each workload of operations.cpp: what it repeats, and how often.
OPERATIONS = {
    "group_idle": ("`wait()` on one idle wait group", 40_000_000),
    "group_own": ("`add`, `done` and `wait` on the block's own group", 10_000_000),
    "group_shared": ("`add` and `done` on one group", 2_000_000),
    "poll_empty": ("`poll` of one empty channel", 30_000_000),
    "take_default": ("`alt!` with a take that is not ready, and `default`", 20_000_000),
    "put_default": ("the same with a put", 20_000_000),
    "take_closed": ("a take from one closed channel", 20_000_000),
    "mutex_own": ("`lock` and `unlock` of the block's own mutex", 10_000_000),
    "unbounded": ("a value through `csp::unbounded`", 4_000_000),
}


class Operations:
    title = "Small operations"
    repetitions = 5

    def cases(self, options: Namespace, _programs: object) -> list[Case]:
        sizes = {name: scaled(size, options.scale) for name, (_, size) in OPERATIONS.items()
                 if name in options.workloads}
        return [Case(name, runtime, "operations", workload_run(name, size, size, size))
                for name, size in sizes.items() for runtime in (*BACKENDS, "go")]

    def show(self, grid: Grid) -> str:
        lines = [(OPERATIONS[row][0], row, "ns", 1) for row in grid.rows]
        return str(grid.table("Operation, ns", lines, (("machine", "go"), ("stackful", "go"))))
