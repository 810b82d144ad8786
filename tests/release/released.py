"""The samples and the manual's programs of release 0.1.0, which must go on working.

samples/ and manual/ are copies. Never edit them: if one fails, csp has broken its promise.
"""

import sys
from pathlib import Path

from harness import ROOT, Case

HERE = Path(__file__).resolve().parent
PROGRAMS = sorted([*HERE.glob("samples/*.cpp"), *HERE.glob("manual/*.cpp")])
SERVERS = [HERE / "samples/chat_server.cpp", HERE / "samples/http_server.cpp"]
WARNINGS = ["-Wall", "-Wextra", "-Werror"]


def expected_output(program, backend):
    for file in (program.with_suffix(".txt"), HERE / f"samples/expected/{program.stem}.txt",
                 HERE / f"samples/expected/{program.stem}_{backend}.txt"):
        if file.exists():
            return file.read_text()
    return None


class ReleaseCase(Case):
    def build_released(self, program, backend, compiler):
        is_strict = backend == "machine" and program.stem != "park_in_algorithm"
        options = [f"--backend={backend}", "-Werror", *["--strict"] * is_strict]
        self.build("-std=c++17", *WARNINGS, program, compiler=compiler, options=options)
        return (self.home / "program").rename(self.home / program.stem)

    def assert_program_works(self, program, backend, compiler):
        built = self.build_released(program, backend, compiler)
        arguments = ["10000"] if (program.stem, backend) == ("million", "stackful") else []
        result = self.call(built, *arguments, timeout=120)
        expected = expected_output(program, backend)
        if program.stem == "find_ordering_bug":
            self.assertRegex(result.stdout, r"seed \d+ overdraws the account: -40\n"
                                            r"and does so again: -40\n")
        elif expected is not None:
            self.assertEqual(result.stdout, expected)

    def assert_all_work(self, programs, backend, compiler):
        for program in programs:
            if program not in SERVERS:
                with self.subTest(program=program.name, backend=backend, compiler=compiler):
                    self.assert_program_works(program, backend, compiler)
        if any(server in programs for server in SERVERS):
            with self.subTest(program="the servers", backend=backend, compiler=compiler):
                built = [self.build_released(server, backend, compiler) for server in SERVERS]
                self.call(sys.executable, "-B", HERE / "samples/servers_test.py", *built)


def is_tested_elsewhere(program):
    """Whether today's samples or manual, which have tests of their own, have the same text."""
    if program.parent.name == "manual":
        pages = [ROOT / "README.md", *ROOT.glob("docs/*.md")]
        return any(f"```cpp\n{program.read_text()}```" in page.read_text() for page in pages)
    names = [program.name, "listen.hpp"] if program in SERVERS else [program.name]
    return all((ROOT / "samples" / name).exists()
               and (ROOT / "samples" / name).read_text() == (program.parent / name).read_text()
               for name in names)
