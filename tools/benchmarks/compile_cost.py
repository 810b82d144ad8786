#!/usr/bin/env python3
"""Measures what state machines cost to compile, against the stackful back end's plain C++.

  compile_cost.py --cspc BUILD/bin/cspc [--compilers g++ clang++-19] [--rounds 5]

Times are CPU seconds, the least of the rounds, in which the two back ends take turns.
"""

import argparse
import os
import subprocess
import tempfile
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple, Union

HERE = Path(__file__).resolve().parent
LOCK_SERVICE = sorted((HERE.parents[1] / "samples/lock_service/src").glob("*.cpp"))
Word = Union[str, Path]

CHECKS = """\
#include <csp/csp.hpp>
#include <string>
void fail(csp::chan<std::string>& log, const char* what, int line) {
  log >! what + std::to_string(line);
}
int value(int);
#define CHECK(condition) do { if (!(condition)) fail(log, #condition, __LINE__); } while (0)
void check_all(csp::chan<std::string>& log) {
EACH_CHECK}
void start(csp::chan<std::string>& log) { go [&] { check_all(log); }; }
""".replace("EACH_CHECK", "".join(f"  CHECK(value({i}) == {i});\n" for i in range(500)))


@dataclass
class Subject:
    name: str
    sources: list[Path]
    flags: list[str]
    is_whole_program: bool = False


class Usage(NamedTuple):
    seconds: float
    kilobytes: int


def run(command: list[Word]) -> Usage:
    with subprocess.Popen(command, env={**os.environ, "CCACHE_DISABLE": "1"}) as process:
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode != 0:
        raise SystemExit("failed: " + " ".join(map(str, command)))
    return Usage(usage.ru_utime + usage.ru_stime, usage.ru_maxrss)


@dataclass
class Cost:
    """Of one source on one back end, with a sample for each round."""

    transforming: list[Usage] = field(default_factory=list)
    compiling: list[Usage] = field(default_factory=list)
    object_bytes: int = 0


@dataclass
class Measurer:
    cspc: Path
    compiler: str
    scratch: Path

    def flags(self, subject: Subject) -> list[str]:
        return ["-std=c++17", f"-I{self.cspc.parents[1] / 'include'}", *subject.flags]

    def summarise(self, subject: Subject) -> None:
        summaries = [self.scratch / f"{each.stem}.summary" for each in subject.sources]
        for source, summary in zip(subject.sources, summaries):
            run([self.cspc, "--summarise", source, "-o", summary, "--", *self.flags(subject)])
        run([self.cspc, "--merge", *summaries, "-o", self.scratch / "merged"])

    def sample(self, subject: Subject, source: Path, backend: str, cost: Cost) -> None:
        text, product = self.scratch / "out.cpp", self.scratch / "out.o"
        facts = [f"--whole-program={self.scratch / source.stem}.parks"] * subject.is_whole_program
        cost.transforming.append(run([
            self.cspc, f"--backend={backend}", f"--compiler={self.compiler}", *facts, source, "-o",
            text, "--", *self.flags(subject)]))
        cost.compiling.append(run([self.compiler, *self.flags(subject), "-iquote", source.parent,
                                   "-c", text, "-o", product]))
        cost.object_bytes = product.stat().st_size

    def row(self, subject: Subject, rounds: int) -> list[str]:
        if subject.is_whole_program:
            self.summarise(subject)
        plain = [Cost() for _ in subject.sources]
        lowered = [Cost() for _ in subject.sources]
        for _ in range(rounds):
            for source, on_stacks, as_machines in zip(subject.sources, plain, lowered):
                self.sample(subject, source, "stackful", on_stacks)
                self.sample(subject, source, "machine", as_machines)

        base = sum(min(each.compiling).seconds for each in plain)
        host = sum(min(each.compiling).seconds for each in lowered)
        own = sum(min(each.transforming).seconds for each in lowered)
        worst = max(min(one.compiling).seconds / min(other.compiling).seconds
                    for one, other in zip(lowered, plain))
        size, memory = (
            sum(each.object_bytes for each in lowered) / sum(each.object_bytes for each in plain),
            max(each.compiling[0].kilobytes for each in lowered)
            / max(each.compiling[0].kilobytes for each in plain))
        ratios = [host / base, worst, (host + own) / base, size, memory]
        return [subject.name, self.compiler, f"{base:.1f}", *(f"{each:.2f}" for each in ratios)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__,
                                     formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--cspc", type=Path, required=True)
    parser.add_argument("--compilers", nargs="+", default=["g++", "clang++"])
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--only", default="", help="the subjects whose names contain this")
    options = parser.parse_args()

    print("| Source | Compiler | Plain, s | Compiler's time | Worst file | With `cspc` "
          "| Object size | Memory |\n|---|---|--:|--:|--:|--:|--:|--:|")
    with tempfile.TemporaryDirectory(prefix="csp-compile-cost-") as directory:
        checks = Path(directory, "checks.cpp")
        checks.write_text(CHECKS)
        debug = ["-O0", "-g"]
        subjects = [
            Subject("`lock_service`, `-O0 -g`", LOCK_SERVICE, debug),
            Subject("`lock_service`, `WHOLE_PROGRAM`, `-O0 -g`", LOCK_SERVICE, debug, True),
            Subject("`store_service.cpp`, `-O0 -g`", [HERE / "store_service.cpp"], debug),
            Subject("500 checks, `-O2`", [checks], ["-O2"]),
        ]
        for subject in (each for each in subjects if options.only in each.name):
            for compiler in options.compilers:
                measurer = Measurer(options.cspc.absolute(), compiler, Path(directory))
                print("|", " | ".join(measurer.row(subject, options.rounds)), "|", flush=True)


if __name__ == "__main__":
    main()
