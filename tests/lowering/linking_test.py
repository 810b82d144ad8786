"""One header, lowered differently in two translation units and compiled plainly in a third."""

from pathlib import Path

from harness import CLANG, GCC, Case, pkg_config

SOURCES = Path(__file__).resolve().parent / "linking"


class Linking(Case):
    def check(self, compiler, *flags):
        flags = [*flags, "-std=c++17", "-Wall", "-Wextra", "-Werror"]
        compile_flags = [*flags, *pkg_config("--cflags"), "-c"]
        for lowered in "main", "second_unit":
            self.cspc("--strict", compiler, *compile_flags, SOURCES / f"{lowered}.cpp")
        self.call(compiler, *compile_flags, SOURCES / "plain_unit.cpp")
        # The linker keeps the first copy of an inline function that it meets.
        objects = ["main.o", "second_unit.o", "plain_unit.o"]
        for order in objects, objects[::-1]:
            self.call(compiler, *flags, *order, *pkg_config("--libs"), "-o", "program")
            self.assert_prints("103 7 3\n203 14 3\n303 21 3\n")

    def test_a_static_in_a_block_is_one_object(self):
        self.write("count.hpp", """#include <csp/csp.hpp>
            inline csp::task<int> count() { return go { static int n; csp::yield(); return ++n; }; }
            """)
        self.write("a.cpp", '#include "count.hpp"\nint first() { return *<!! count(); }\n')
        self.write("b.cpp", """#include <cstdio>
            #include "count.hpp"
            int first();
            int main() { first(); std::printf("%d\\n", *<!! count()); }
            """)
        self.cspc(GCC, "-O2", "a.cpp", "b.cpp", *pkg_config("--cflags"), *pkg_config("--libs"),
                  "-o", "program")
        self.assert_prints("2\n")

    def test_gcc_without_inlining(self):
        self.check(GCC, "-O0")

    def test_clang_without_inlining(self):
        self.check(CLANG, "-O0")

    def test_link_time_optimisation(self):
        self.check(GCC, "-O2", "-flto")
