"""Builds a source through cspc, with the sanitizers, against a build directory of csp."""

import argparse
import os
import subprocess
from dataclasses import dataclass
from pathlib import Path

HERE = Path(__file__).resolve().parent
SANITIZERS = ["-fsanitize=address,undefined", "-fno-sanitize-recover=undefined"]
WARNINGS = ["-Wall", "-Wextra", "-pedantic"]


def call(command, timeout=900, **environment):
    """A command that runs out of time fails like any other."""
    command = [str(word) for word in command]
    try:
        return subprocess.run(command, capture_output=True, text=True, errors="replace",
                              check=False, timeout=timeout,
                              env={**os.environ, "LC_ALL": "C", **environment})
    except subprocess.TimeoutExpired as expired:
        output, errors = ((said or b"").decode(errors="replace")
                          for said in (expired.stdout, expired.stderr))
        errors = f"error: no end after {timeout} s\n{errors}"
        return subprocess.CompletedProcess(command, 1, output, errors)


def must(command):
    result = call(command)
    if result.returncode != 0:
        raise SystemExit(f"{' '.join(result.args)}\n{result.stderr}")
    return result


@dataclass
class Toolchain:
    cspc: Path
    include: Path
    libraries: list
    compiler: str
    standard: str
    optimisation: str

    @staticmethod
    def parser(description):
        parser = argparse.ArgumentParser(description=description,
                                         formatter_class=argparse.RawDescriptionHelpFormatter)
        parser.add_argument("--build", type=Path, required=True,
                            help="a build directory of csp, configured with CSP_BUILD_TESTS")
        parser.add_argument("--compiler", default="g++")
        parser.add_argument("--std", default="c++17")
        parser.add_argument("-O", dest="optimisation", default="0", metavar="LEVEL")
        return parser

    @classmethod
    def from_options(cls, options):
        build = options.build.resolve()
        libraries = (build / "tests/generated/libraries.txt").read_text().split(";")
        return cls(build / "bin/cspc", build / "include", libraries, options.compiler, options.std,
                   options.optimisation)

    def flags(self):
        return [f"-std={self.standard}", f"-O{self.optimisation}", f"-I{self.include}", f"-I{HERE}"]

    def compile(self, source, output, cspc_options, flags):
        return call([self.cspc, "-Werror=csp-not-lowered", *cspc_options, self.compiler,
                     *self.flags(), *flags, "-c", source, "-o", output])

    def link(self, objects, output):
        # The libraries may check virtual pointers, which Clang 22's `undefined` leaves out.
        return call([self.compiler, *SANITIZERS, "-fsanitize=vptr", *objects, *self.libraries,
                     "-pthread", "-o", output])
