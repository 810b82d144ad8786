"""Clang must read a source as the user's own compiler would, whatever flags that one takes."""

import platform
import unittest

from harness import CLANG, GCC, PROGRAM, Case, pkg_config

GCC_ONLY = ["-Wlogical-op", "-Werror", "-Wduplicated-cond", "-fmodules-ts", "-fno-gnu-unique",
            "-fmodule-mapper=/dev/null", "-fconserve-stack", "-fconcepts-diagnostics-depth=2",
            "-flto=4", "-fsanitize=bounds-strict", "--param", "max-inline-insns-auto=10",
            "-fdiagnostics-urls=never", "-gstatement-frontiers", "-Wa,--noexecstack"]


class Flags(Case):
    def assert_parses(self, text, *flags, compiler=GCC, **environment):
        self.write("a.cpp", text)
        before = self.files()
        result = self.cspc(f"--compiler={compiler}", "a.cpp", "-o", "/dev/null", "--", *flags,
                           **environment)
        self.assertEqual((result.stderr, self.files()), ("", before))

    def test_the_default_standard_is_the_hosts(self):
        self.write("modern-g++", '#!/bin/sh\nexec g++ -std=c++20 "$@"\n', executable=True)
        strict_20 = "static_assert(__cplusplus == 202002 && __STRICT_ANSI__);\n"
        self.assert_parses(strict_20, compiler="./modern-g++")
        self.assert_parses(strict_20, "--std", "c++20")
        self.assert_parses("static_assert(__cplusplus == 201703 && unix);\n", "-std=gnu++17",
                           compiler="./modern-g++")

    def test_openmp_is_left_to_the_host(self):
        self.write("a.cpp", """#include <csp/csp.hpp>
            #include <cstdio>
            #include <omp.h>
            static_assert(_OPENMP);
            int main() {
              std::printf("%d\\n", *<!! go {
                int wanted = 3, threads = 0;
                csp::yield();
            #pragma omp parallel num_threads(wanted) reduction(+ : threads)
                threads += omp_in_parallel();
                csp::yield();
                return threads;
              });
            }
            """)
        self.cspc("--strict", GCC, "-fopenmp", "a.cpp", *pkg_config("--cflags"), *pkg_config("--libs"),
                  "-o", "program")
        self.assert_prints("3\n")

    def test_the_system_directories_are_the_hosts(self):
        self.write("private/only_here.h", "")
        self.write("my-g++", '#!/bin/sh\nexec g++ -isystem private "$@"\n', executable=True)
        self.assert_parses("#include <only_here.h>\n#include <climits>\n", compiler="./my-g++")

    def test_the_environments_directories_are_searched(self):
        self.write("one/one.h", "")
        self.write("two/two.h", "")
        self.assert_parses("#include <one.h>\n#include <two.h>\n", CPATH="one",
                           CPLUS_INCLUDE_PATH="two")

    def test_flags_that_clang_refuses_are_dropped_and_the_rest_kept(self):
        self.assert_parses("static_assert(char(-1) > 0 && __OPTIMIZE__ && A + B + C == 6);\n",
                           *GCC_ONLY, "-funsigned-char", "-O2", "-DA=1", "-D", "B=2", "-Wp,-DC=3")

    def test_clang_only_flags_do_not_upset_gcc_as_the_default_compiler(self):
        self.assert_parses("int x;\n", "-Wthread-safety", "-fcolor-diagnostics", "-ftime-trace",
                           "-Qunused-arguments")

    def test_sanitizer_macros_are_the_hosts(self):
        self.assert_parses("static_assert(__SANITIZE_ADDRESS__);\n", "-fsanitize=address")

    @unittest.skipUnless(platform.machine() == "x86_64", "names x86 flags")
    def test_a_macro_that_prefers_clangs_breakpoint(self):
        self.write("a.cpp", """\
            #include <csp/csp.hpp>
            #if __has_builtin(__builtin_debugtrap)
            #define EXPECT(condition) if (!(condition)) __builtin_debugtrap()
            #else
            #define EXPECT(condition) if (!(condition)) __builtin_trap()
            #endif
            void f(csp::chan<int> c) { go { EXPECT(*<! c == 1); }; }
            """)
        self.cspc("--strict", GCC, "-fsyntax-only", "a.cpp")

    def test_machine_flags(self):
        self.assert_parses("#include <immintrin.h>\nstatic_assert(__AVX2__);\n", "-mtune=intel",
                           "-mavx2", "-mindirect-branch=thunk")

    def test_what_gcc_only_warns_about_is_accepted(self):
        self.assert_parses("char narrow(int i) { register int r = i; return char{r}; }\n")

    def test_response_files_nest_and_quote(self):
        self.write("outer.rsp", "-DA=1\r\n@inner.rsp\r\n")
        self.write("inner.rsp", "'-DB=1 + 1' \"-DC=\\\"a b\\\"\" -DD=2\\ +\\ 2")
        self.assert_parses("static_assert(A + B + sizeof(C) + D == 11);\n", "@outer.rsp")
        self.write("inner.rsp", "@outer.rsp")
        self.assertIn("includes itself", self.cspc(GCC, "@outer.rsp", status=2).stderr)

    def test_backslashes_in_a_response_file_mean_what_they_do_to_the_compiler(self):
        # Poses as GCC 15, which reads response files as a shell would.
        self.write("shell-g++", """\
            #!/bin/bash
            for word; do
              if [[ $word == @* ]]; then eval "all+=($(<"${word#@}"))"; else all+=("$word"); fi
            done
            if [[ " $* " == *" -dM "* ]]; then all+=(-w -D__GNUC__=15); fi
            exec g++ "${all[@]}"
            """, executable=True)
        self.write("flags.rsp", r"""'-DSINGLE="a\tb"' "-DDOUBLE=\"a\tb\\\\\"" """)
        report = 'int main() { std::printf("%s %s", SINGLE, DOUBLE); }\n'
        self.write("plain.cpp", "#include <cstdio>\n" + report)
        self.write("a.cpp", "#include <csp/csp.hpp>\nvoid f() { go {}; }\n" + report)
        outputs = set()
        for compiler in (CLANG, GCC, "./shell-g++"):
            with self.subTest(compiler):
                self.call(compiler, "@flags.rsp", "plain.cpp", "-o", "plain")
                expected = self.call("./plain").stdout
                outputs.add(expected)
                self.build("@flags.rsp", "a.cpp", compiler=compiler)
                self.assert_prints(expected)
        self.assertEqual(outputs, {"atb atb\\", "a\tb a\tb\\"})

    def test_a_build_with_gcc_only_flags_a_precompiled_header_and_a_response_file(self):
        self.write("common.hpp", "#include <cstdio>\n#define FROM_COMMON 1\n")
        self.write("my source.cpp", "static_assert(FROM_COMMON);\n" + PROGRAM)
        flags = ["-Wlogical-op", "-Werror", "-fno-gnu-unique", "-Winvalid-pch"]
        self.cspc(GCC, *flags, *pkg_config("--cflags"), "-x", "c++-header", "common.hpp")
        self.write("all.rsp", " ".join([*flags, "-H -include common.hpp 'my source.cpp'"]))
        self.assertIn("! ./common.hpp.gch", self.build("@all.rsp").stderr)
        self.assert_prints("42\n")

    def test_a_build_with_the_flags_that_cmake_adds_for_modules(self):
        self.write("a.cpp", PROGRAM)
        self.write("a.modmap", "$root .\n")
        self.build("-std=c++20", "-fmodules-ts", "-fmodule-mapper=a.modmap", "-x", "c++", "a.cpp",
                   "-x", "none")
        self.assert_prints("42\n")

    def test_arguments_are_evaluated_in_the_hosts_order(self):
        self.write("a.cpp", """\
            #include <csp/csp.hpp>
            #include <cstdio>
            int pair(int a, int b) { return a * 10 + b; }
            int main() {
              csp::chan<int> ch(2);
              csp::offer(ch, 1);
              csp::offer(ch, 2);
              int count = 0;
              const auto next = [&count] { return ++count; };
              auto lowered = go { return pair(*<! ch, *<! ch); };
              std::puts(*<!! lowered == pair(next(), next()) ? "same" : "different");
            }
            """)
        for compiler in (GCC, CLANG):
            with self.subTest(compiler):
                self.build("a.cpp", compiler=compiler, options=["--strict"])
                self.assert_prints("same\n")
