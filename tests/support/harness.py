"""What the command-line tests share. Each test works in a directory of its own.

CTest sets CSP_PREFIX to an installed csp and CSP_BUILD to the build that it came from.
"""

import functools
import os
import shlex
import subprocess
import tempfile
import textwrap
import unittest
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
PREFIX = Path(os.environ["CSP_PREFIX"])
BUILD = Path(os.environ["CSP_BUILD"])
BYSTANDER = os.environ["CSP_BYSTANDER"]
CSPC = PREFIX / "bin/cspc"
GCC = "g++"
CLANG = "clang++-" + os.environ["CSP_LLVM_MAJOR"]
CLANG_C = "clang-" + os.environ["CSP_LLVM_MAJOR"]

# With these CMake builds the runtime in a fraction of the time.
AS_ONE_FILE = ("-DCMAKE_UNITY_BUILD=ON", "-DCMAKE_UNITY_BUILD_BATCH_SIZE=0")

# Prints 42. No plain compiler accepts it.
PROGRAM = """\
#include <csp/csp.hpp>
#include <cstdio>

int main() {
  csp::chan<int> numbers;
  go { numbers >! 41; };
  auto answer = go { return *<! numbers + 1; };
  std::printf("%d\\n", *<!! answer);
}
"""

# The same in the function spelling.
PLAIN_PROGRAM = """\
#include <csp/csp.hpp>
#include <cstdio>

int main() {
  csp::chan<int> numbers;
  csp::go([=]() mutable { csp::put(numbers, 41); });
  auto answer = csp::go([=]() mutable { return *csp::take(numbers) + 1; });
  std::printf("%d\\n", *csp::take_blocking(answer));
}
"""


def pkg_config_path(prefix):
    return str(next(Path(prefix).glob("lib*/**/csp.pc")).parent)


@functools.cache
def pkg_config(question):
    environment = {**os.environ, "PKG_CONFIG_PATH": pkg_config_path(PREFIX)}
    return shlex.split(
        subprocess.check_output(["pkg-config", question, "csp"], env=environment, text=True))


def line_of(text, marker):
    """The number of the one line that holds `marker`."""
    lines = textwrap.dedent(text).split("\n")
    (number,) = [i + 1 for i, line in enumerate(lines) if marker in line]
    return number


class Case(unittest.TestCase):
    maxDiff = None

    def setUp(self):
        scratch = tempfile.TemporaryDirectory(prefix="csp-test-")
        self.addCleanup(scratch.cleanup)
        self.home = Path(scratch.name).resolve() / "work"
        self.temporaries = self.home.with_name("tmp")
        self.home.mkdir()
        self.temporaries.mkdir()
        inherited = {name: value for name, value in os.environ.items()
                     if not name.startswith(("CCACHE_", "CMAKE_", "CXX", "LDFLAGS", "MAKE"))}
        self.environment = {
            **inherited,
            "PATH": f"{PREFIX}/bin:{os.environ['PATH']}",
            "PKG_CONFIG_PATH": pkg_config_path(PREFIX),
            "TMPDIR": str(self.temporaries),
            "CCACHE_DIR": str(self.home.with_name("ccache")),
            "LC_ALL": "C.UTF-8",
        }

    def write(self, name, contents, executable=False):
        path = self.home / name
        path.parent.mkdir(parents=True, exist_ok=True)
        if isinstance(contents, str):
            contents = textwrap.dedent(contents).encode()
        path.write_bytes(contents)
        if executable:
            path.chmod(0o755)
        return path

    def read(self, name):
        return (self.home / name).read_text(errors="replace")

    def files(self):
        return sorted(str(path.relative_to(self.home)) for path in self.home.rglob("*")
                      if path.is_file())

    def call(self, *command, status=0, directory=".", timeout=1200, falls_back=False,
             **environment):
        """Runs a command, and checks its status, that cspc left no temporary file, and that the
        compiler rejected lowered code only if it `falls_back`."""
        result = subprocess.run(
            [str(word) for word in command], cwd=self.home / directory, timeout=timeout,
            env={**self.environment, **{name: str(value) for name, value in environment.items()}},
            stdin=subprocess.DEVNULL, capture_output=True, text=True, errors="replace", check=False)
        if status is not None:
            self.assertEqual(result.returncode, status,
                             f"{shlex.join(map(str, command))}\n{result.stdout}{result.stderr}")
        self.assertEqual([*self.temporaries.glob("cspc-*"), *self.home.rglob(".cspc-*")], [])
        self.assertEqual("[-Wcsp-not-lowered]" in result.stdout + result.stderr, falls_back,
                         result.stdout + result.stderr)
        return result

    def cspc(self, *arguments, **options):
        return self.call(CSPC, *arguments, **options)

    def build(self, *arguments, compiler=GCC, options=(), bystander=True, **more):
        """Compiles and links ./program through the launcher. If its sources yield, it gets one
        worker and a block that is always ready, or else no yield would suspend."""
        if bystander and "-c" not in arguments and any(
                b"yield()" in path.read_bytes() for path in self.home.rglob("*.[ch]pp")):
            arguments = (BYSTANDER, *arguments)
        return self.cspc(*options, compiler, *pkg_config("--cflags"), *arguments,
                         *pkg_config("--libs"), "-o", "program", **more)

    def assert_prints(self, expected, program="./program"):
        self.assertEqual(self.call(program, timeout=60).stdout, expected)
