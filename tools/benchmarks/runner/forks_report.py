"""Fork and join, beside oneTBB and Go."""

from __future__ import annotations

from argparse import Namespace

from .catalog import BACKENDS
from .sampling import Case, workload_run
from .tables import Grid

# Each workload of forks.cpp: its label, then its size and checksum in full and when scaled down.
FORKS = {
    "fib": ("fib(30), a task for each call", (30, 832_040), (15, 610)),
    "fib_scopes": ("the same through `with_scope`", (30, 832_040), (15, 610)),
    "task_tree": ("a million leaves, ten tasks a node", (1_000_000, 499_999_500_000), (1000, 499_500)),
    "queens": ("12 queens, a task for each safe column", (12, 14_200), (8, 92)),
}


class Forks:
    title = "Fork and join"
    repetitions = 5

    def cases(self, options: Namespace, _programs: object) -> list[Case]:
        return [Case(name, runtime, "forks", workload_run(name, *(small if options.scale < 1 else full)))
                for name, (_, full, small) in FORKS.items() for runtime in (*BACKENDS, "go", "tbb")]

    def show(self, grid: Grid) -> str:
        lines = [(FORKS[row][0], row, "ns", 1e-6) for row in grid.rows]
        return str(grid.table("Workload, ms", lines, (("machine", "tbb"), ("machine", "go"))))
