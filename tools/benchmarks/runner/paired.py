"""Compares two builds of csp in paired rounds, and counts instructions.

A pair is one run of each build, back to back, in alternating order. Drift in the machine's speed
then cancels out of the pair's ratio. A pair during which other processes used the CPUs is
discarded.
"""

from __future__ import annotations

import os
import re
import resource
import subprocess
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from statistics import median, quantiles

from . import Failure
from .catalog import RUNTIMES
from .sampling import Case
from .tables import markdown, number

Command = list[str]
CPU_TIMES = Path("/proc/stat")
TICK = 1 / os.sysconf("SC_CLK_TCK")  # the resolution of CPU_TIMES, in seconds
# The share of one CPU that others may use during a pair. The kernel's own work needs some.
TOLERATED_LOAD = 0.05
PROBE_SECONDS = 0.1


class LoadMeter:
    """Measures the CPU time that goes to anything but this process and its children."""

    def __init__(self, cpu_times: Path = CPU_TIMES) -> None:
        self.cpu_times = cpu_times
        self.start = self._read()

    def _read(self) -> tuple[float, float]:
        lines = self.cpu_times.read_text(encoding="ascii").splitlines()
        cpus = sum(bool(re.match(r"cpu\d", line)) for line in lines)
        # The kernel clocks idle time, and only samples busy time.
        idle = sum(map(int, lines[0].split()[4:6])) * TICK
        own = sum(sum(resource.getrusage(who)[:2])
                  for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
        now = time.monotonic()
        return now, cpus * now - idle - own

    def was_quiet(self) -> bool:
        elapsed, foreign = (after - before for after, before in zip(self._read(), self.start))
        return foreign <= TICK + TOLERATED_LOAD * elapsed


@dataclass
class Comparison:
    """One case's figures on this build and on the base, pair by pair."""

    case: Case
    own: Command
    base: Command
    pairs: list[tuple[float, float]] = field(default_factory=list)
    discarded: int = 0

    def run_pair(self, new_meter: Callable[[], LoadMeter]) -> bool:
        """False if it was discarded."""
        order = -1 if len(self.pairs) % 2 else 1
        meter = new_meter()
        own, base = [self.case.measure(command)["ns"]
                     for command in (self.own, self.base)[::order]][::order]
        if not meter.was_quiet():
            self.discarded += 1
            return False
        self.pairs.append((own, base))
        return True

    def cells(self) -> list[str]:
        counts = [str(len(self.pairs)), str(self.discarded)]
        if not self.pairs:
            return ["", "", "", "", *counts]
        ratios = [own / base for own, base in self.pairs]
        low, _, high = quantiles(ratios, method="inclusive") if len(ratios) > 1 else ratios * 3
        return [*(number(median(side)) for side in zip(*self.pairs)), f"{median(ratios):.2f}",
                f"{low:.2f} to {high:.2f}", *counts]


def run_pairs(comparisons: list[Comparison], rounds: int, max_wait: float,
              new_meter: Callable[[], LoadMeter] = LoadMeter) -> None:
    """Gives each its rounds, unless it has spent `max_wait` seconds on a busy machine."""
    waited = 0.0
    for comparison in comparisons * rounds:
        start = time.monotonic()
        while not comparison.run_pair(new_meter):
            while True:
                if waited + time.monotonic() - start >= max_wait:
                    return
                meter = new_meter()
                time.sleep(PROBE_SECONDS)
                if meter.was_quiet():
                    break
            now = time.monotonic()
            waited, start = waited + now - start, now


def label(case: Case) -> str:
    return f"{case.row}, {RUNTIMES[case.runtime].removeprefix('csp ')}"


def show_pairs(comparisons: list[Comparison]) -> str:
    header = ["Workload", "this, ns", "base, ns", "this ÷ base", "quartiles", "pairs", "discarded"]
    return str(markdown(header, [[label(each.case), *each.cells()] for each in comparisons]))


def count_instructions(case: Case, command: Command) -> float:
    """For each unit of the case's work, on one worker, without the program's start-up."""
    with tempfile.TemporaryDirectory() as scratch:
        counts = Path(scratch) / "counts"
        counted = ["env", "CSP_WORKERS=1", "valgrind", "--tool=callgrind",
                   f"--callgrind-out-file={counts}", *command]

        def total() -> int:
            found = counts.exists() and re.search(r"^summary: (\d+)", counts.read_text(), re.M)
            if not found:
                raise Failure("valgrind counted nothing; is it installed?")
            return int(found[1])

        # With no arguments, a program prints its usage and ends.
        subprocess.run(counted, capture_output=True, check=False)
        start_up = total()
        units = case.measure(counted)["count"]
        return float((total() - start_up) / units)


def show_instructions(cases: list[Case], builds: list[Callable[[Case], Command]]) -> str:
    """`builds` is this build, and perhaps the base."""
    rows = []
    for case in cases:
        own, *base = (count_instructions(case, command_of(case)) for command_of in builds)
        others = [number(base[0]), f"{own / base[0]:.2f}"] if base else ["", ""]
        rows.append([label(case), number(own), *others])
    return str(markdown(["Workload", "instructions", "base", "this ÷ base"], rows))
