"""What extra workers gain and cost while blocks that compute hold all the usual ones."""

from __future__ import annotations

from argparse import Namespace

from .catalog import BACKENDS, digest_of_jobs
from .sampling import Case, workload_run
from .tables import Grid, quotient
from .work import scaled

BEATS = 25


class Busy:
    title = "Blocks that compute"
    repetitions = 5

    def cases(self, options: Namespace, _programs: object) -> list[Case]:
        jobs = scaled(20_000, options.scale, 4)
        digest = digest_of_jobs(jobs)
        return [
            *(Case("computing", runtime, "probes", workload_run("computing", jobs, digest, jobs))
              for runtime in ("machine", "go")),
            Case("computing alone", "machine", "probes",
                 workload_run("computing", jobs, digest, jobs, {"CSP_EXTRA_WORKERS": "0"})),
            *(Case("heartbeat", runtime, "probes", workload_run("heartbeat", BEATS, BEATS))
              for runtime in (*BACKENDS, "go"))]

    def show(self, grid: Grid) -> str:
        table: str = grid.table("Case", [
            ("1,000 computing blocks, ns/job", "computing", "ns", 1),
            ("the same with `CSP_EXTRA_WORKERS=0`, ns/job", "computing alone", "ns", 1),
            ("lateness of a heartbeat, median, µs", "heartbeat", "p50", 1e-3),
            ("lateness of a heartbeat, worst, µs", "heartbeat", "most", 1e-3)])
        cost = quotient(grid.value("computing", "machine", "ns"),
                        grid.value("computing alone", "machine", "ns"))
        if not cost:
            return table
        return f"{table}\n\nWith extra workers a job takes {cost} times as long as without."
