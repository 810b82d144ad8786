"""The reports on programs that do work, and on what lowering does to code that seldom parks."""

from __future__ import annotations

from argparse import Namespace

from .catalog import BACKENDS, RUNTIMES
from .sampling import Case, workload_run
from .tables import Grid, markdown, quotient
from .work import PROGRAMS, calls_checksum, kernel_checksum, on_one_worker, scaled, work_alone

PEERS = ("go", "java", "tokio")


class RealWork:
    title = "Programs that do work"
    repetitions = 5

    def cases(self, options: Namespace, _programs: object) -> list[Case]:
        cases = []
        for program in PROGRAMS:
            if program.shape.name in options.workloads:
                cases.append(program.case("machine", options.scale, one_worker=True))
                cases += [program.case(runtime, options.scale) for runtime in (*BACKENDS, *PEERS)]
                cases += program.cases_alone(options.scale)
        return cases

    def show(self, grid: Grid) -> str:
        others = ("stackful", *PEERS)
        header = ["Workload", RUNTIMES["machine"], "on 1 worker", *(RUNTIMES[r] for r in others),
                  *(f"machine ÷ {RUNTIMES[peer]}" for peer in PEERS), "stackful ÷ Go",
                  "the work alone ÷ Go"]
        body = []
        for program in (program for program in PROGRAMS if program.row in grid.rows):
            row = program.row
            times = {runtime: grid.value(row, runtime, "ns") for runtime in (*BACKENDS, *PEERS)}
            body.append([f"{row}, {program.shape.unit}", grid.cell(row, "machine", "ns"),
                         grid.cell(on_one_worker(row), "machine", "ns"),
                         *(grid.cell(row, runtime, "ns") for runtime in others),
                         *(quotient(times["machine"], times[peer]) for peer in PEERS),
                         quotient(times["stackful"], times["go"]),
                         quotient(grid.value(work_alone(row), "machine", "ns"), times["go"])])
        return str(markdown(header, body))


class Lowering:
    title = "Code that seldom parks"
    repetitions = 5
    units = {"calls": "ns/call", "kernel": "ns/byte"}

    def cases(self, options: Namespace, _programs: object) -> list[Case]:
        leaves, rounds = scaled(10_000_000, options.scale), scaled(25_000, options.scale)
        runs = {"calls": workload_run("calls", leaves, calls_checksum(leaves), 2 * leaves - 1),
                "kernel": workload_run("kernel", rounds, kernel_checksum(rounds), 4096 * rounds)}
        return [Case(name, runtime, "lowering", run) for name, run in runs.items()
                if name in options.workloads for runtime in (*BACKENDS, "go")]

    def show(self, grid: Grid) -> str:
        lines = [(f"{row}, {self.units[row]}", row, "ns", 1) for row in grid.rows]
        return str(grid.table("Workload", lines, (("machine", "stackful"), ("machine", "go"))))
