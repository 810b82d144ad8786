#!/usr/bin/env python3
"""Measures cspc's time, its output and the compiler's time against the parks in a block.

  growth.py --build BUILD [--compiler clang++-19] [-O 2] [--parks 200 2000]

Times are CPU seconds. The row for one park gives the cost of the headers.
"""

import resource
import tempfile
from pathlib import Path

from toolchain import Toolchain, must


def program(statements):
    return ("#include <csp/csp.hpp>\n#include <string>\n\n"
            "inline int next(const csp::chan<int>& from) { return *<! from; }\n\n"
            "csp::task<int> start(csp::chan<int> in) {\n  return go {\n    int total = 0;\n"
            f"{statements}    return total;\n  }};\n}}\n")


def repeated(line):
    return lambda parks: program("".join(line.replace("#", str(i)) + "\n" for i in range(parks)))


# Each maps a number of parks to a source.
SHAPES = {
    "statements": repeated("total += *<! in;"),
    "branches": repeated("if (total % 7 != # % 7) "
                         "{ std::string s(3, 'x'); in >! total; total += s[0]; }"),
    "calls": repeated("total += next(in);"),
    "live locals": repeated("int v# = *<! in; total += v#;"),
}


def cpu_seconds(command):
    def spent():
        usage = resource.getrusage(resource.RUSAGE_CHILDREN)
        return usage.ru_utime + usage.ru_stime

    before = spent()
    must(command)
    return spent() - before


def main():
    parser = Toolchain.parser(__doc__)
    parser.add_argument("--parks", type=int, nargs="+", default=[1, 200, 2000])
    parser.add_argument("--shapes", nargs="+", choices=SHAPES, default=list(SHAPES))
    options = parser.parse_args()
    toolchain = Toolchain.from_options(options)

    host = f"{options.compiler} -O{options.optimisation}"
    print(f"| Shape | Parks | cspc (s) | Output (KB) | {host} (s) |")
    print("|---|--:|--:|--:|--:|")
    with tempfile.TemporaryDirectory(prefix="csp-growth-") as scratch:
        source, output = Path(scratch, "in.cpp"), Path(scratch, "out.cpp")
        for shape in options.shapes:
            for parks in options.parks:
                source.write_text(SHAPES[shape](parks))
                lowering = cpu_seconds([toolchain.cspc, "--strict", source, "-o", output,
                                        f"--compiler={options.compiler}", "--", *toolchain.flags()])
                compiling = cpu_seconds([options.compiler, *toolchain.flags(), "-c", output, "-o",
                                         output.with_suffix(".o")])
                print(f"| {shape} | {parks} | {lowering:.1f} | {output.stat().st_size // 1000} "
                      f"| {compiling:.1f} |", flush=True)


if __name__ == "__main__":
    main()
