"""Lines and copies through <csp/io.hpp>, beside Go's bufio and io.Copy."""

from __future__ import annotations

import tempfile
from argparse import Namespace
from collections.abc import Callable
from pathlib import Path

from .catalog import BACKENDS
from .sampling import Case, workload_run
from .tables import Grid
from .work import scaled

Measure = Callable[[list[str]], dict[str, float]]

# One line of each length from 0 to 79, as write_lines makes them.
LINES = [b"x" * length + b"\n" for length in range(80)]
PIECE = 65536
LABELS = {
    "read_lines": "read a line into a new string, ns",
    "reread_lines": "read a line into the same string (Go: no copy), ns",
    "write_lines": "write a line, ns",
    "copy_file": "copy from a file to a file, ns/KiB",
    "send_file": "copy from a file to a TCP socket, ns/KiB",
    "relay_sockets": "copy between TCP sockets, ns/KiB",
    "relay_pipes": "copy between pipes, ns/KiB",
}


def with_input(name: str, size: int, checksum: int, count: int, part: bytes, parts: int) -> Measure:
    """The input is written before each run, so the page cache has it."""

    def measure(command: list[str]) -> dict[str, float]:
        with tempfile.TemporaryDirectory(prefix="csp-bench-") as scratch:
            path = Path(scratch, "input")
            with path.open("wb") as file:
                file.writelines([part] * parts)
            run: Measure = workload_run(name, size, checksum, count, {"BENCH_INPUT": str(path)})
            return run(command)

    return measure


class Streams:
    title = "Streams"
    repetitions = 5

    def cases(self, options: Namespace, _programs: object) -> list[Case]:
        lines = scaled(10_000_000, options.scale, len(LINES))
        rounds = lines // len(LINES)
        characters = rounds * sum(len(line) - 1 for line in LINES)
        size = scaled(2**29, options.scale, PIECE)
        measures = {
            **{name: with_input(name, lines, characters, lines, b"".join(LINES), rounds)
               for name in ("read_lines", "reread_lines")},
            "write_lines": workload_run("write_lines", lines, characters, lines),
            **{name: with_input(name, size, size, size // 1024, b"x" * PIECE, size // PIECE)
               for name in ("copy_file", "send_file")},
            **{name: workload_run(name, 4 * size, 4 * size, 4 * size // 1024)
               for name in ("relay_sockets", "relay_pipes")}}
        return [Case(name, runtime, "streams", measure)
                for name, measure in measures.items() for runtime in (*BACKENDS, "go")]

    def show(self, grid: Grid) -> str:
        return str(grid.table("Case", [(label, name, "ns", 1) for name, label in LABELS.items()]))
