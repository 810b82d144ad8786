#!/usr/bin/env python3
"""Checks lowering against programs that Csmith wrote.

`csp::yield()` goes after each statement, and the program runs in a go block under --strict. Its
checksum must equal that of a plain build, which has neither cspc nor the runtime.

  csmith_programs.py --build BUILD --count 300
  csmith_programs.py --build BUILD --first-seed 417 --count 1 --keep DIRECTORY
"""

import itertools
import os
import re
import sys
import tempfile
from pathlib import Path

from toolchain import Toolchain, call, must

CSMITH = ["csmith", "--lang-cpp", "--cpp11", "--concise", "--no-argc", "--max-funcs", "4",
          "--max-block-depth", "3", "--max-expr-complexity", "6", "--max-array-dim", "2",
          "--max-array-len-per-dim", "4"]
FLAGS = ["-w", "-Wno-narrowing", "-isystem", "/usr/include/csmith"]
HEADER = '#include "csmith.h"\n'

# Counts the parks, so as to leave out programs that do next to nothing or may never end.
PLAIN_YIELD = """\
#include <stdlib.h>
namespace csp {
static long yields;
static void yield() { if (++yields > 1000000) exit(1); }
}
"""
PLAIN_MAIN = "int main() { run(); return csp::yields < 20; }\n"


def with_yields(source):
    """Csmith writes one statement a line, and a function's closing brace in the first column."""
    lines, in_function = [], False
    for line in source.splitlines():
        if re.match(r"static .*\bfunc_\d+\(.*\)$", line):
            in_function = True
        elif line == "}":
            in_function = False
        parks = in_function and line.endswith(";") and not re.match(r"\s*(return|goto)\b", line)
        lines.append(line + " csp::yield();" * parks)
    return "\n".join(lines).replace(HEADER, "").replace("int main (void)", "int run()") + "\n"


def usable_programs(compiler, first_seed):
    """Gives the seed, the text and the checksum of each program that is valid C++ and ends."""
    for seed in itertools.count(first_seed):
        text = with_yields(must([*CSMITH, "--seed", seed]).stdout)
        if text.count("csp::yield();") < 10:
            continue
        Path("plain.cpp").write_text(HEADER + PLAIN_YIELD + text + PLAIN_MAIN)
        if call([compiler, *FLAGS, "plain.cpp", "-o", "plain"]).returncode == 0:
            plain = call(["./plain"], timeout=10)
            if plain.returncode == 0 and plain.stdout.startswith("checksum = "):
                yield seed, text, plain.stdout


def faults(toolchain, programs):
    source = HEADER + '#include "../support/bystander.hpp"\n'
    source += "".join(f"namespace p{seed} {{\n{text}}}\n" for seed, text, _ in programs)
    source += "int main(int, char** arguments) {\n  bystander::start();\n"
    source += "  switch (atoi(arguments[1])) {\n"
    source += "".join(f"    case {seed}: return *<!! go {{ return p{seed}::run(); }};\n"
                      for seed, *_ in programs)
    Path("programs.cpp").write_text(source + "  }\n  return 1;\n}\n")

    built = toolchain.compile("programs.cpp", "programs.o", ["--strict"], FLAGS)
    if built.returncode == 0:
        built = toolchain.link(["programs.o"], "programs")
    if built.returncode != 0 and len(programs) > 1:
        return faults(toolchain, programs[::2]) + faults(toolchain, programs[1::2])
    found = []
    for seed, _, checksum in programs:
        result = (call(["./programs", seed], timeout=120, CSP_WORKERS="1")
                  if built.returncode == 0 else built)
        if result.returncode != 0 or result.stdout != checksum or result.stderr:
            found.append(f"seed {seed}: wanted {checksum}{result.stdout}{result.stderr[:1500]}")
    return found


def main():
    parser = Toolchain.parser(__doc__)
    parser.add_argument("--count", type=int, required=True)
    parser.add_argument("--first-seed", type=int, default=1)
    parser.add_argument("--batch", type=int, default=20, help="programs in one translation unit")
    parser.add_argument("--keep", type=Path, help="build in this directory, and leave the files")
    options = parser.parse_args()
    toolchain = Toolchain.from_options(options)

    failed = parks = 0
    with tempfile.TemporaryDirectory(prefix="csp-csmith-") as scratch:
        directory = options.keep or Path(scratch)
        directory.mkdir(parents=True, exist_ok=True)
        os.chdir(directory)
        Path("plain.cpp").write_text(HEADER)
        must([options.compiler, *FLAGS, "-fsyntax-only", "plain.cpp"])
        programs = usable_programs(options.compiler, options.first_seed)
        programs = itertools.islice(programs, options.count)
        while batch := list(itertools.islice(programs, options.batch)):
            parks += sum(text.count("csp::yield();") for _, text, _ in batch)
            last_seed = batch[-1][0]
            for fault in faults(toolchain, batch):
                failed += 1
                print(fault, flush=True)
    print(f"{options.count} programs with {parks} parks, up to seed {last_seed}: {failed} failed")
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())
