"""What a call costs in time and memory, by the way that it leads from a block to a park."""

from __future__ import annotations

from argparse import Namespace

from .catalog import BACKENDS, RUNTIMES
from .sampling import Case, workload_run
from .tables import Grid, markdown, quotient
from .work import scaled

ROUTES = {
    "no_call": "in the block itself",
    "lowered": "in a function of the same file",
    "marked": "in another file, with `CSP_PARKS`",
    "unmarked": "in another file, unmarked",
    "far_marked": "two files and a virtual call away, with `CSP_PARKS`",
    "far_unmarked": "two files and a virtual call away, unmarked",
    "whole_far_unmarked": "the same, with `WHOLE_PROGRAM`",
    "handler": "in a lambda behind a `std::function`",
    "whole_far_handler": "the same, two files away, with `WHOLE_PROGRAM`",
}
PARKED_BLOCKS = 20_000  # under the kernel's limit on stacks before Linux 6.13


class Calls:
    title = "Calls"
    repetitions = 3

    def cases(self, options: Namespace, _programs: object) -> list[Case]:
        sizes = {"runs": scaled(20_000_000, options.scale), "parks": scaled(500_000, options.scale),
                 "holds": PARKED_BLOCKS}
        return [Case(f"{route}_{kind}", backend,
                     "whole_calls" if route.startswith("whole_") and backend == "machine"
                     else "calls",
                     workload_run(f"{route.removeprefix('whole_')}_{kind}", size, size, size))
                for kind, size in sizes.items() for route in ROUTES for backend in BACKENDS]

    def show(self, grid: Grid) -> str:
        # On the stackful back end every call is a plain one, so the difference is lowering's cost.
        return "\n\n".join([
            self._table(grid, "A call that does not park, ns", "runs", "ns", difference=True),
            self._table(grid, "A round trip, ns", "parks", "ns"),
            self._table(grid, "A parked block, resident bytes", "holds", "bytes"),
            self._table(grid, "A parked block, page-table bytes", "holds", "page_tables_each")])

    @staticmethod
    def _table(grid: Grid, heading: str, kind: str, figure: str, difference: bool = False) -> str:
        body = []
        for route, label in ROUTES.items():
            row = f"{route}_{kind}"
            machine, stackful = (grid.value(row, backend, figure) for backend in BACKENDS)
            if machine is None or stackful is None:
                comparison = ""
            else:
                comparison = (f"{machine - stackful:.2f}" if difference else
                              quotient(machine, stackful))
            body.append([label, *(grid.cell(row, backend, figure) for backend in BACKENDS),
                         comparison])
        return str(markdown([heading, *(RUNTIMES[backend] for backend in BACKENDS),
                             f"machine {'−' if difference else '÷'} stackful"], body))
