#!/usr/bin/env python3
"""Checks that random programs behave alike as state machines and on stacks.

Each program runs along several paths, and again with a throw or a cancellation at points of each.
Its state machine, under ASan and UBSan, must give the same trace as the stackful back end, and draw
no warning that the source does not. Every fifth seed has parks that need a stack; the rest are
compiled with --strict.

  random_programs.py --build BUILD --seeds 0:2000 --compiler clang++-19
  random_programs.py --build BUILD --seeds 417 --shrink
"""

import bisect
import collections
import itertools
import re
import sys
import tempfile
from pathlib import Path

from programs import grammar
from programs.functions import generate
from programs.tree import indented, shrink
from toolchain import SANITIZERS, WARNINGS, Toolchain, call, must

Fault = collections.namedtuple("Fault", "kind detail")

ASAN_OPTIONS = {
    "stackful": "detect_stack_use_after_return=0:detect_leaks=0",
    "machine": "detect_stack_use_after_return=1:max_uar_stack_size_log=16:handle_sigill=1",
}
# The two translation units of a split program. Both are compiled from one source.
PARTS = [["-DPART=callers", "-DDEFINES_ENTRIES=1", "-DDEFINES_FAR_FUNCTIONS=0"],
         ["-DPART=callees", "-DDEFINES_ENTRIES=0", "-DDEFINES_FAR_FUNCTIONS=1"]]
BUILDS_IN_PARTS = re.compile(r"trio<|referrer|see_all|\bnew |\[2\] = |auto v\d+ = \{")


def borrows(seed):
    return seed % 5 == 4


class Unit:
    """Programs in one source file, so that the headers are compiled once."""

    def __init__(self, trees, borrowing):
        self.text = grammar.PRELUDE + (grammar.BORROWING_PRELUDE if borrowing else "")
        self.numbers, self.first_lines = list(trees), []
        for number, tree in trees.items():
            self.first_lines.append(self.text.count("\n") + 1)
            self.text += (f"namespace p{number} {{ inline namespace PART {{\n{indented(tree.text())}"
                          f"#if DEFINES_ENTRIES\nconst program entry({number}, start);\n#endif\n}} }}\n")

    def diagnostics(self, output, severity):
        """Maps the number of each program to what the compiler said of it. None is the prelude."""
        found, owner, awaiting = collections.defaultdict(list), None, []
        # GCC names the instantiation before a message from a header, and Clang after it.
        names_it_first = "required from" in output
        for line in output.splitlines():
            place = re.search(r"programs\.cpp:(\d+)", line)
            index = bisect.bisect(self.first_lines, int(place[1])) if place else 0
            if index > 0:
                owner = self.numbers[index - 1]
            if f"{severity}: " in line and not line.startswith(" "):
                awaiting.append(line)
            if awaiting and (index > 0 or names_it_first):
                found[owner] += awaiting
                awaiting = []
        if awaiting:
            found[owner] += awaiting
        return found


def with_unwinding_sorted(trace):
    """When a half-built aggregate or new-expression unwinds, each compiler has its own order
    between the parts and the temporaries. This hides the order of what ends after a throw.
    """
    def sort(burst):
        return burst[1] + "".join(sorted(re.findall(r" \S+", burst[2])))

    def in_run(run):
        # A cancellation is thrown without an event of its own.
        start = "" if "cancel-at" in run else r"make-failure:\d+"
        # A destructor that parks also logs the exceptions in flight.
        ending = r" (?:destroy|destroy-failure|free|uncaught|handling[-a-z]*):\d+"
        return re.sub(rf"({start})((?:{ending})+)", sort, run)

    return "\n".join(map(in_run, trace.splitlines()))


def first_difference(expected, actual):
    runs = itertools.zip_longest(expected.splitlines(), actual.splitlines(), fillvalue="")
    for wanted, got in runs:
        if wanted != got:
            wanted, got = wanted.split(), got.split()
            same = sum(1 for _ in itertools.takewhile(lambda p: p[0] == p[1], zip(wanted, got)))
            window = slice(max(1, same - 6), same + 8)
            return (f"{' '.join(wanted[:1])}, event {same}\n  stackful: {' '.join(wanted[window])}"
                    f"\n  machine:  {' '.join(got[window])}")
    return None


def by_halves(find_faults, trees):
    items = list(trees.items())
    return {**find_faults(dict(items[::2])), **find_faults(dict(items[1::2]))}


class Judge:
    def __init__(self, toolchain, directory, split):
        self.toolchain, self.directory = toolchain, directory
        self.parts = PARTS if split else [[]]
        self.runs = 0
        self.is_clang = "clang" in must([toolchain.compiler, "--version"]).stdout

    def program(self, seed):
        return generate(seed, borrows(seed), self.is_clang)

    def build(self, unit, backend, borrowing):
        """Gives the outcome of compiling, or else of linking."""
        source, program = self.directory / "programs.cpp", self.directory / backend
        source.write_text(unit.text)
        options, flags = [f"--backend={backend}", "-Wno-csp-relayed"], WARNINGS
        if backend == "machine":
            options, flags = options + ["--strict"] * (not borrowing), flags + SANITIZERS
            # UBSan's messages are slow to compile, so only a program that is alone gets them.
            flags += ["-fsanitize-undefined-trap-on-error"] * (len(unit.numbers) > 1)
        objects = [f"{program}{index}.o" for index in range(len(self.parts))]
        for output, part in zip(objects, self.parts):
            compiled = self.toolchain.compile(source, output, options, flags + part)
            if compiled.returncode != 0:
                return compiled
        linked = self.toolchain.link(objects, program)
        return linked if linked.returncode != 0 else compiled

    def faults(self, trees, borrowing):
        """Maps the numbers of the programs that fail to their faults."""
        if not trees:
            return {}
        unit, warnings = Unit(trees, borrowing), {}
        for backend, kind in ("machine", "build"), ("stackful", "invalid program"):
            built = self.build(unit, backend, borrowing)
            if built.returncode != 0:
                return self.faults_despite(kind, built.stderr, unit, trees, borrowing)
            warnings[backend] = unit.diagnostics(built.stderr, "warning")
        warned = {number: fault for number in trees
                  if (fault := self.new_warning(number, warnings))}
        return {**warned, **self.compare(trees)}

    def faults_despite(self, kind, errors, unit, trees, borrowing):
        """Sets aside the programs that broke the build, and judges the rest."""
        blamed = {number: Fault(kind, lines[0])
                  for number, lines in unit.diagnostics(errors, "error").items() if number in trees}
        if blamed:
            rest = {number: tree for number, tree in trees.items() if number not in blamed}
            return {**blamed, **self.faults(rest, borrowing)}
        if len(trees) == 1:
            return dict.fromkeys(trees, Fault(kind, errors[:2000]))
        return by_halves(lambda half: self.faults(half, borrowing), trees)

    def compare(self, trees):
        """Runs the programs in one process, or apart if it ends badly."""
        numbers = list(trees)
        expected, actual = (call([self.directory / backend, *numbers], 20, ASAN_OPTIONS=settings)
                            for backend, settings in ASAN_OPTIONS.items())
        if (expected.returncode != 0 or actual.returncode != 0) and len(numbers) > 1:
            return by_halves(self.compare, trees)
        if expected.returncode != 0:
            return {numbers[0]: Fault("invalid program", expected.stderr[:2000])}
        if actual.returncode != 0 and self.crashes_unlowered(trees):
            return {numbers[0]: Fault("invalid program", actual.stderr[:600])}
        if actual.returncode != 0:
            difference = first_difference(expected.stdout, actual.stdout)
            return {numbers[0]: Fault("crash", f"{actual.stderr[:600]}\n{difference}")}
        self.runs += expected.stdout.count("path-")
        found = {}
        wanted, got = expected.stdout.split("\n\n"), actual.stdout.split("\n\n")
        for index, number in enumerate(numbers):
            traces = wanted[index], got[index]
            if traces[0] != traces[1] and BUILDS_IN_PARTS.search(trees[number].text()):
                traces = map(with_unwinding_sorted, traces)
            if difference := first_difference(*traces):
                found[number] = Fault("trace", difference)
        return found

    def crashes_unlowered(self, trees):
        """GCC 12 sometimes unwinds a temporary that it has already marked as out of scope."""
        source, program = self.directory / "alone.cpp", self.directory / "alone"
        source.write_text(Unit(trees, borrowing=True).text)
        compiled = self.toolchain.compile(source, f"{program}.o", ["--backend=stackful"],
                                          WARNINGS + SANITIZERS)
        return (compiled.returncode == 0
                and self.toolchain.link([f"{program}.o"], program).returncode == 0
                and call([program, *trees], 20, ASAN_OPTIONS=ASAN_OPTIONS["stackful"]).returncode != 0)

    @staticmethod
    def new_warning(number, warnings):
        def name(line):
            return line.rpartition("[")[2]

        own = {name(line) for line in warnings["stackful"][number]}
        added = [line for line in warnings["machine"][number] if name(line) not in own]
        return added and Fault("warning", added[0])


def signature(fault):
    """What a smaller program must keep, to count as having the same fault."""
    message = re.search(r"(?:error|warning): (.*)", fault.detail)
    return fault.kind, message and re.sub(r"'.*'|\d+|0x\w+", "", message[1])[:40]


def shrunk(judge, seed, fault):
    def still_fail(trees):
        faults = judge.faults(dict(enumerate(trees)), borrows(seed))
        return [i in faults and signature(faults[i]) == signature(fault) for i in range(len(trees))]

    return shrink(judge.program(seed), still_fail)


def seed_list(text):
    bounds = [[int(bound) for bound in part.split(":")] for part in text.split(",")]
    return [seed for part in bounds for seed in (range(*part) if len(part) > 1 else part)]


def main():
    parser = Toolchain.parser(__doc__)
    parser.add_argument("--seeds", type=seed_list, required=True, help="such as 7, 7,12 or 0:100")
    parser.add_argument("--batch", type=int, default=40, help="programs in one translation unit")
    parser.add_argument("--split", action="store_true",
                        help="define the functions marked CSP_PARKS in a second translation unit")
    parser.add_argument("--shrink", action="store_true", help="print each failing program, shrunk")
    parser.add_argument("--keep", type=Path, help="build in this directory, and leave the files")
    options = parser.parse_args()

    failed = 0
    with tempfile.TemporaryDirectory(prefix="csp-programs-") as scratch:
        directory = options.keep or Path(scratch)
        directory.mkdir(parents=True, exist_ok=True)
        judge = Judge(Toolchain.from_options(options), directory, options.split)
        for borrowing in False, True:
            seeds = [seed for seed in options.seeds if borrows(seed) == borrowing]
            for first in range(0, len(seeds), options.batch):
                trees = {seed: judge.program(seed) for seed in seeds[first:first + options.batch]}
                for seed, fault in sorted(judge.faults(trees, borrowing).items()):
                    failed += 1
                    print(f"seed {seed}: {fault.kind}: {fault.detail}", flush=True)
                    if options.shrink:
                        print(indented(shrunk(judge, seed, fault).text()), flush=True)
    print(f"{len(options.seeds)} programs, {judge.runs} runs compared, {failed} programs failed")
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())
