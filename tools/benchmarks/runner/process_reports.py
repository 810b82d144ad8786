"""The reports that time whole processes: compiling through cspc, and a user's own program."""

import json
import shlex
import tempfile
import time
from pathlib import Path

from . import Failure
from .catalog import BACKENDS
from .programs import ROOT, SOURCES
from .sampling import Case, execute
from .tables import markdown, number


def seconds_to_run(command, **options):
    start = time.perf_counter()
    execute(command, **options)
    return time.perf_counter() - start


class BuildCost:
    title = "Build cost"
    repetitions = 5
    files = {
        "with go blocks: `hello.cpp`, `-O0`": (ROOT / "samples/hello.cpp", "-O0"),
        "with go blocks: `hello.cpp`, `-O2`": (ROOT / "samples/hello.cpp", "-O2"),
        "with go blocks: `worker_pool.cpp`, `-O2`": (ROOT / "samples/worker_pool.cpp", "-O2"),
        "with go blocks: `workloads.cpp`, `-O3`": (SOURCES / "workloads.cpp", "-O3"),
        "without csp: an empty `main`, `-O2`": (None, "-O2"),
        "without csp: `peers/threads.cpp`, `-O2`": (SOURCES / "peers/threads.cpp", "-O2"),
    }

    def cases(self, _options, programs):
        return [Case(row, "machine", "workloads", self._compilation(programs, *file))
                for row, file in self.files.items()]

    @staticmethod
    def _compilation(programs, source, level):
        """The plain side compiles the function spelling of the source."""
        def measure(_command):
            entries = json.loads((programs.directory / "compile_commands.json").read_text())
            words = next(shlex.split(entry["command"]) for entry in entries
                         if "bench_workloads_machine" in entry["command"])
            flags = [*words[1:words.index("-o")], level]
            with tempfile.TemporaryDirectory() as scratch:
                plain = Path(scratch, "plain.cpp")
                if source:
                    flags += ["-iquote", source.parent]
                    execute([programs.cspc, "--respell=functions", source, "-o", plain, "--", *flags])
                else:
                    plain.write_text("int main() {}\n")
                compiler = [words[0], *flags, "-o", f"{scratch}/out.o", "-c"]
                uncached = {"CCACHE_DISABLE": "1"}
                return {"plain": seconds_to_run([*compiler, plain], environment=uncached),
                        "cspc": seconds_to_run([programs.cspc, *compiler, source or plain],
                                               environment=uncached)}

        return measure

    def show(self, grid):
        rows = []
        for row in self.files:
            plain, lowered = (grid.value(row, "machine", figure) for figure in ("plain", "cspc"))
            rows.append([row, grid.cell(row, "machine", "plain", 1e3),
                         grid.cell(row, "machine", "cspc", 1e3),
                         number(lowered / plain) if plain else ""])
        return markdown(["File", "plain, ms", "through cspc, ms", "ratio"], rows)


class OwnProgram:
    title = "Both back ends"
    repetitions = 5

    def cases(self, options, _programs):
        def measure(command):
            # A child of this process would start with our own peak; GNU time's is far smaller.
            with tempfile.NamedTemporaryFile("r") as usage:
                seconds = seconds_to_run(["time", "-f", "%U %S %M", "-o", usage.name, *command,
                                          *options.arguments], time_limit=None)
                try:
                    user, system, kilobytes = map(float, usage.read().split())
                except ValueError as error:
                    raise Failure("GNU time gave no figures") from error
            return {"seconds": seconds, "cpu_seconds": user + system, "peak_bytes": kilobytes * 1024}

        return [Case(options.file.name, backend, "file", measure) for backend in BACKENDS]

    def show(self, grid):
        row = grid.rows[0]
        return grid.table(row, [("time, ms", row, "seconds", 1e3),
                                ("CPU time, ms", row, "cpu_seconds", 1e3),
                                ("peak memory, MiB", row, "peak_bytes", 2**-20)],
                          (("machine", "stackful"),))
