"""Saves every sample as JSON, and reads such files back to show them again."""

from __future__ import annotations

import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from . import Failure
from .sampling import Case

Samples = list[dict[str, float]]
MACHINE_FIELDS = ("cpu", "cores", "system", "compiler", "go")


@dataclass
class Results:
    machine: dict[str, Any]
    notes: list[str]
    # By report, then by row and runtime: the samples, and the error if a run failed.
    reports: dict[str, dict[tuple[str, str], tuple[Samples, str]]] = field(default_factory=dict)

    def record(self, report: str, cases: list[Case]) -> None:
        self.reports[report] = {(c.row, c.runtime): (c.samples, c.error) for c in cases}

    def restore(self, report: str, cases: list[Case]) -> list[Case]:
        """Gives those of the cases that were saved, filled in as if they had just run."""
        saved = self.reports.get(report, {})
        found = [case for case in cases if (case.row, case.runtime) in saved]
        for case in found:
            case.samples, case.error = saved[case.row, case.runtime]
        return found

    def as_json(self) -> str:
        reports = {name: [{"case": row, "runtime": runtime, "samples": samples,
                           "error": error or None}
                          for (row, runtime), (samples, error) in cases.items()]
                   for name, cases in self.reports.items()}
        return json.dumps({"machine": self.machine, "notes": self.notes, "reports": reports},
                          indent=1)


def read_case(saved: dict[str, Any]) -> tuple[tuple[str, str], tuple[Samples, str]]:
    samples = [{name: float(value) for name, value in sample.items()}
               for sample in saved["samples"]]
    if not samples and not saved["error"]:
        raise ValueError("a case has neither samples nor an error")
    return (saved["case"], saved["runtime"]), (samples, saved["error"] or "")


def read(path: Path) -> Results:
    try:
        saved = json.loads(path.read_text(encoding="utf-8"))
        machine = {name: saved["machine"][name] for name in MACHINE_FIELDS}
        return Results({**saved["machine"], **machine}, list(saved["notes"]),
                       {name: dict(map(read_case, cases))
                        for name, cases in saved["reports"].items()})
    except (ValueError, LookupError, TypeError, AttributeError) as error:
        raise Failure(f"{path} does not hold results of tools/bench") from error


def load(paths: list[Path]) -> Results:
    """Where two files have the same case, the later one counts."""
    merged, *others = map(read, paths)
    for path, other in zip(paths[1:], others):
        for name in MACHINE_FIELDS:
            if other.machine[name] != merged.machine[name]:
                raise Failure(f"{paths[0]} and {path} differ in their {name}: "
                              f"{merged.machine[name]} and {other.machine[name]}")
        merged.machine |= other.machine
        merged.notes += [note for note in other.notes if note not in merged.notes]
        for name, cases in other.reports.items():
            merged.reports.setdefault(name, {}).update(cases)
    return merged
