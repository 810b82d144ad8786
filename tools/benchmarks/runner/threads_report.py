"""Blocking calls, locks, thread_locals and deadlines inside blocks."""

from __future__ import annotations

from argparse import Namespace

from .sampling import Case, workload_run
from .tables import Grid
from .work import scaled

WITH_GO = ("machine", "go")


class Threads:
    title = "Code written for threads"
    repetitions = 5

    def cases(self, options: Namespace, _programs: object) -> list[Case]:
        def case(name: str, size: int, runtimes: tuple[str, ...] = ("machine",),
                 is_timed_each: bool = False) -> list[Case]:
            run = workload_run(name, size, size, size if is_timed_each else 1)
            return [Case(name, runtime, "threads", run) for runtime in runtimes]

        pairs = scaled(20_000_000, options.scale, 4)
        return [
            *case("blocking_calls", 25, WITH_GO), *case("announced_calls", 25),
            *case("curl_calls", scaled(2000, min(options.scale, 1), 4)),
            *case("plain_locks", pairs, is_timed_each=True),
            *case("counted_locks", pairs, is_timed_each=True),
            *case("generators", scaled(100_000, min(options.scale, 1), 4)),
            *case("timeouts_met", pairs // 10 + 1, WITH_GO, is_timed_each=True),
            *case("deadlines_missed", 200)]

    def show(self, grid: Grid) -> str:
        table: str = grid.table("Case", [
            ("calls of 5 ms in flight, of 200", "blocking_calls", "in_flight", 1),
            ("the same through `run_blocking`", "announced_calls", "in_flight", 1),
            ("2,000 libcurl calls of 500 ms, ms in all", "curl_calls", "ns", 1e-6),
            ("glibc's lock and unlock, ns", "plain_locks", "ns", 1),
            ("the same as csp counts them, ns", "counted_locks", "ns", 1),
            ("threads for 100,000 users of a generator", "generators", "threads", 1),
            ("`with_timeout` round a call that completes, ns", "timeouts_met", "ns", 1),
            ("lateness of a scope's deadline, median, µs", "deadlines_missed", "p50", 1e-3),
            ("the same, 99th percentile, µs", "deadlines_missed", "p99", 1e-3)])
        return table
