"""Runs measurements in turn and sums them up."""

import os
import subprocess
import sys
from dataclasses import dataclass, field
from statistics import median
from typing import Callable

from . import Failure

TIME_LIMIT = 120  # seconds for one run


@dataclass
class Case:
    """One cell of a report. `measure` takes the program's command and gives named figures."""

    row: str
    runtime: str
    program: str
    measure: Callable[[list], dict]
    samples: list = field(default_factory=list)
    error: str = ""

    def median(self, figure):
        return median(sample[figure] for sample in self.samples)

    def spread(self, figure):
        """Half the distance from the least sample to the greatest, as a share of the median."""
        values = [sample[figure] for sample in self.samples]
        return (max(values) - min(values)) / 2 / (abs(median(values)) or 1)


def execute(command, environment=None, time_limit=TIME_LIMIT):
    """Gives the standard output of a command that must succeed."""
    try:
        done = subprocess.run(command, env={**os.environ, **(environment or {})}, check=False,
                              stdin=subprocess.DEVNULL, capture_output=True, text=True,
                              errors="replace", timeout=time_limit)
    except subprocess.TimeoutExpired as error:
        raise Failure(f"no result after {time_limit} s") from error
    except OSError as error:
        raise Failure(f"cannot run {command[0]}: {error.strerror}") from error
    if done.returncode != 0:
        raise Failure(f"exit status {done.returncode}: {done.stderr.strip()[-300:]}")
    return done.stdout


def workload_run(name, size, checksum, count=1, environment=None):
    """A measurement of `PROGRAM name size`, with time and memory divided by `count`."""

    def measure(command):
        words = execute([*command, name, str(size)], environment).split()
        figures = {key: int(value) for key, value in (word.split("=") for word in words)}
        if figures.get("checksum") != checksum:
            raise Failure(f"the checksum is {figures.get('checksum')}, not {checksum}")
        for key in figures.keys() & {"ns", "cpu_ns", "bytes"}:
            figures[key] /= count
        return {"size": size, "count": count, **figures}

    return measure


def interleave(title, cases, repetitions, programs):
    """Runs every case once per round, so that drift in the machine's speed falls on all alike."""
    live = sys.stderr.isatty()
    for repetition in range(repetitions):
        heading = f"{title}: round {repetition + 1} of {repetitions}"
        if not live:
            print(heading, file=sys.stderr)
        for case in cases[::-1] if repetition % 2 else cases:
            if case.error:
                continue
            if live:
                print(f"\r\033[K{heading}: {case.row}, {case.runtime}", end="", file=sys.stderr,
                      flush=True)
            try:
                case.samples.append(case.measure(programs.command(case.runtime, case.program)))
            except Failure as failure:
                case.error = str(failure)
    if live:
        print("\r\033[K", end="", file=sys.stderr, flush=True)
