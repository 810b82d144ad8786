"""Checks that a program prints the same as state machines and on stacks, under each compiler."""

import textwrap
from collections.abc import Sequence

from harness import CLANG, GCC, Case

HEAD = "#include <csp/csp.hpp>\n#include <cstdio>\n"
WARNINGS = ("-Wall", "-Wextra", "-Werror")


class ComparingCase(Case):
    def printed_by(self, compiler: str, options: Sequence[str], flags: Sequence[str]) -> str:
        self.build("-std=c++17", *flags, "a.cpp", compiler=compiler, options=options)
        printed: str = self.call("./program", timeout=60).stdout
        return printed

    def assert_runs(self, source: str, expected: str, *flags: str, is_lowered: bool = True,
                    compilers: Sequence[str] = (GCC, CLANG)) -> None:
        """`is_lowered` says that no park may keep a stack."""
        self.write("a.cpp", HEAD + textwrap.dedent(source))
        for compiler in compilers:
            with self.subTest(compiler):
                self.assertEqual(self.printed_by(compiler, ["--strict"] * is_lowered, flags),
                                 expected)

    def assert_as_on_stacks(self, source: str, part: str, *flags: str,
                            is_lowered: bool = True) -> None:
        """For output that differs between the compilers. All of it has `part` in it."""
        self.write("a.cpp", HEAD + textwrap.dedent(source))
        for compiler in GCC, CLANG:
            with self.subTest(compiler):
                expected = self.printed_by(compiler, ["--backend=stackful"], flags)
                self.assertIn(part, expected)
                self.assertEqual(self.printed_by(compiler, ["--strict"] * is_lowered, flags),
                                 expected)
