#!/usr/bin/env python3
"""Checks that real libraries behave alike as state machines and on stacks.

Copies an installed library, puts a park at the start of each function that a workload runs, and
runs the workload in a go block on both back ends, with no budget. The output and the order of the
calls must be the same, and the compiler must accept all that cspc lowered. A library that has
sources of its own is built from several files, as a whole program.

  parking_libraries.py --build BUILD                  every library
  parking_libraries.py --build BUILD --compiler clang++-19 --share 30 --seed 2 fmt json
"""

import argparse
import itertools
import json
import random
import shutil
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

from catalogue import LIBRARIES, Library

HERE = Path(__file__).resolve().parent
PACKAGES = HERE.parents[1] / "tools/packages.sh"
# A park under the guard of a static holds its thread, which would leave the bystander without one.
FLAGS = ["-std=c++17", "-O0", "-w", "-fno-threadsafe-statics"]


class Fault(Exception):
    pass


@dataclass(frozen=True, order=True)
class Function:
    """The opening brace of a body."""

    path: Path
    line: int
    column: int

    def __str__(self) -> str:
        return f"{self.path}:{self.line}"


@dataclass
class Unit:
    """One translation unit."""

    source: Path
    flags: list[str]
    stem: Path

    def output(self, suffix: str) -> Path:
        return self.stem.with_suffix(suffix)

    def compile(self, *compiler: str | Path) -> str:
        """Gives what the compiler said."""
        return call(*compiler, *self.flags, "-c", self.source, "-o", self.output(".o")).stderr


@dataclass
class Run:
    output: str
    calls: list[int]
    lowered: set[int]


def call(*command: str | Path) -> subprocess.CompletedProcess[str]:
    result = subprocess.run(command, capture_output=True, text=True, errors="replace", check=False)
    if result.returncode != 0:
        errors = [line for line in result.stderr.splitlines() if "error" in line]
        said = "\n".join(line[:400] for line in errors[:5] or result.stderr.splitlines()[-5:])
        raise Fault(f"{Path(command[0]).name} ended with status {result.returncode}\n{said}")
    return result


class Check:
    def __init__(self, name: str, options: argparse.Namespace, directory: Path) -> None:
        self.library: Library = LIBRARIES[name]
        self.workload = HERE / "workloads" / f"{name}.cpp"
        self.options = options
        self.directory = directory
        self.copy = directory / "include"
        self.functions: list[Function] = []

    def units(self) -> list[Unit]:
        build: Path = self.options.build
        flags = [*FLAGS, *self.library.flags, f"-I{self.copy}", f"-I{self.copy / 'include'}",
                 f"-I{build / 'include'}", f"-I{HERE}", "-pthread"]
        units = [Unit(self.workload, flags, self.directory / "workload")]
        for index, name in enumerate(self.library.sources):
            source = self.directory / f"source{index}.cpp"
            source.write_text(f'#include "park_here.hpp"\n#include "{self.copy / name}"\n')
            units.append(Unit(source, [*flags, *self.library.source_flags], source.with_suffix("")))
        return units

    def link(self, compiler: list[str], program: Path) -> None:
        runtime = (self.options.build / "tests/libraries/runtime.txt").read_text().split(";")
        objects = [unit.output(".o") for unit in self.units()]
        call(*compiler, *objects, *runtime, "-pthread", "-o", program)

    def copy_library(self) -> None:
        if not Path(self.library.root, self.library.paths[0]).exists():
            call("bash", "-c", 'source "$0" && need_packages "$1"', PACKAGES, self.library.package)
        for name in self.library.paths:
            source, target = Path(self.library.root, name), self.copy / name
            if not source.exists():
                raise Fault(f"there is no {source}; install {self.library.package}")
            target.parent.mkdir(parents=True, exist_ok=True)
            if source.is_dir():
                shutil.copytree(source, target, dirs_exist_ok=True)
            else:
                shutil.copy(source, target)

    def functions_that_run(self) -> list[Function]:
        """Clang's coverage mapping knows where each body starts."""
        llvm: str = self.options.llvm
        program, profile = self.directory / "covered", self.directory / "profile"
        compiler = [f"clang++-{llvm}", f"-fprofile-instr-generate={profile}", "-fcoverage-mapping"]
        for unit in self.units():
            unit.compile(*compiler)
        self.link(compiler, program)
        call(program)
        call(f"llvm-profdata-{llvm}", "merge", profile, "-o", f"{profile}.merged")
        report = call(f"llvm-cov-{llvm}", "export", "-skip-expansions", "-skip-branches", program,
                      f"-instr-profile={profile}.merged").stdout
        found = set()
        for function in json.loads(report)["data"][0]["functions"]:
            path = Path(function["filenames"][0]).resolve()
            if function["count"] > 0 and path.is_relative_to(self.copy):
                # A constructor's initialisers have regions ahead of its body, which ends last.
                own = [region for region in function["regions"] if region[5] == 0]
                line, column, *_ = min(own, key=lambda region: (-region[2], -region[3], region[:2]))
                found.add(Function(path, line, column))
        return sorted(found)

    def add_parks(self) -> None:
        chance = random.Random(self.options.seed)
        share = self.options.share or self.library.share
        chosen = [each for each in self.functions_that_run() if chance.randrange(100) < share]
        for path, functions in itertools.groupby(chosen, lambda each: each.path):
            lines = path.read_bytes().split(b"\n")
            for function in reversed(list(functions)):
                line, at = lines[function.line - 1], function.column
                # A macro may make the body, or a function-try-block start it.
                if line[at - 1:at] == b"{":
                    park = f" PARK_HERE({len(self.functions)}) ".encode()
                    lines[function.line - 1] = line[:at] + park + line[at:]
                    self.functions.append(function)
            path.write_bytes(b"\n".join(lines))

    def run_on(self, backend: str) -> Run:
        program = self.directory / backend
        cspc = self.options.build / "bin/cspc"
        is_whole_program = backend == "machine" and bool(self.library.sources)
        if is_whole_program:
            for unit in self.units():
                call(cspc, "--summarise", unit.source, "-o", unit.output(".summary"), "--",
                     *unit.flags)
            call(cspc, "--merge", *(unit.output(".summary") for unit in self.units()))
        for unit in self.units():
            summary = [f"--whole-program={unit.output('.parks')}"] if is_whole_program else []
            said = unit.compile(cspc, f"--backend={backend}", "--lowering-budget=none", *summary,
                                self.options.compiler)
            if "csp-not-lowered" in said:
                raise Fault(said[said.index("cspc: warning"):][:1000])
        self.link([self.options.compiler], program)
        result = call(program)
        events = [line.split() for line in result.stderr.splitlines()]
        return Run(result.stdout, [int(event[0]) for event in events],
                   {int(event[0]) for event in events if len(event) > 1})

    def compare(self) -> str:
        self.copy_library()
        self.add_parks()
        expected, actual = self.run_on("stackful"), self.run_on("machine")
        if not expected.output or not actual.lowered:
            raise Fault("the workload printed nothing, or nothing was lowered")
        if actual.output != expected.output:
            raise Fault(f"on stacks it prints\n{expected.output}\nand as machines\n{actual.output}")
        for index, pair in enumerate(itertools.zip_longest(expected.calls, actual.calls)):
            if pair[0] != pair[1]:
                before, wanted, got = ("the end" if number is None else self.functions[number]
                                       for number in (expected.calls[index - 1], *pair))
                raise Fault(f"call {index}, after {before}, is\n"
                            f"  on stacks: {wanted}\n  as machines: {got}")
        ran = len(set(actual.calls))
        return (f"{len(actual.calls)} calls of {ran} functions agree; "
                f"{len(actual.lowered)} ({len(actual.lowered) / ran:.0%}) ran as machines")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__,
                                     formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("names", nargs="*", metavar="LIBRARY", help=", ".join(LIBRARIES))
    parser.add_argument("--build", type=lambda text: Path(text).resolve(), required=True,
                        help="a build directory of csp, configured with CSP_BUILD_TESTS")
    parser.add_argument("--compiler", default="g++")
    parser.add_argument("--llvm", default="19", help="the version of clang++ and llvm-cov")
    parser.add_argument("--share", type=int, help="the percentage of functions that get a park")
    parser.add_argument("--seed", type=int, default=0, help="chooses that share")
    parser.add_argument("--keep", type=Path, help="work in this directory, and leave the files")
    options = parser.parse_args()
    if unknown := set(options.names) - set(LIBRARIES):
        parser.error(f"no such library: {', '.join(sorted(unknown))}")

    failed = 0
    for name in options.names or LIBRARIES:
        with tempfile.TemporaryDirectory(prefix="csp-library-") as scratch:
            directory = (options.keep / name if options.keep else Path(scratch)).resolve()
            try:
                print(f"{name}: {Check(name, options, directory).compare()}", flush=True)
            except Fault as fault:
                failed += 1
                print(f"{name}: FAILED: {fault}", flush=True)
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())
