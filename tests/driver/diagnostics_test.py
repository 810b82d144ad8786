"""Whoever finds a fault inside a block, the report names the user's file and line."""

import json
import re

from harness import CLANG, GCC, PLAIN_PROGRAM, PROGRAM, Case, line_of, pkg_config


def block_with(statement):
    return f"""\
        #include <csp/csp.hpp>
        #include <mutex>
        std::mutex mutex;
        int main() {{
          csp::chan<int> ch(1);
          auto block = go {{
            int kept = 1;
            ch >! kept;
            {statement}  // here
            return kept + *<! ch;
          }};
          return *<!! block - 2;
        }}
        """


LINE = line_of(block_with(""), "// here")


class Diagnostics(Case):
    def test_a_compile_error_quotes_the_line_as_typed(self):
        self.write("src/a.cpp", block_with("ch >! missing;"))
        errors = self.build("src/a.cpp", status=1).stderr
        self.assertIn(f"src/a.cpp:{LINE}:11: error: use of undeclared identifier 'missing'", errors)
        self.assertIn("ch >! missing;", errors)

    def test_a_line_directive_is_obeyed(self):
        self.write("a.cpp", """#include <csp/csp.hpp>
            #line 700 "grammar.y"
            int early = missing;
            #line 1
            int late = absent;
            """)
        errors = self.build("a.cpp", status=1).stderr
        self.assertRegex(errors, r"(?m)^grammar\.y:700:\d+: error: .*'missing'")
        self.assertRegex(errors, r"(?m)^grammar\.y:1:\d+: error: .*'absent'")

    def test_an_older_standard_is_named_as_the_cause(self):
        self.write("a.cpp", block_with(""))
        said = self.cspc("g++", "-std=c++14", *pkg_config("--cflags"), "-c", "a.cpp", status=1)
        self.assertRegex(said.stderr, r"a\.cpp:1:\n.*error: .*csp needs C\+\+17")

    def test_the_host_compilers_warning(self):
        self.write("src/a.cpp", block_with("if (kept < sizeof kept) kept = 0;"))
        for compiler in (GCC, CLANG):
            errors = self.cspc(compiler, "-Werror=sign-compare", "-fsyntax-only", "src/a.cpp",
                               status=1).stderr
            self.assertRegex(errors, rf"(?m)^src/a\.cpp:{LINE}:\d+: error: comparison")

    def test_sanitizer_reports(self):
        self.write("a.cpp", block_with("int* p = new int(kept << (kept + 40)); delete p; ++*p;"))
        self.build("-g", "-fsanitize=address,undefined", "a.cpp")
        report = self.call("./program", status=1).stderr
        self.assertRegex(report, rf"(?m)^a\.cpp:{LINE}:\d+: runtime error: shift")
        self.assertRegex(report, rf"SUMMARY: AddressSanitizer: heap-use-after-free \S*a\.cpp:{LINE}")

    def test_cspcs_warnings_can_be_errors_or_silent(self):
        self.write("a.cpp", block_with("go [&kept] { ++kept; };"))
        convert = ["a.cpp", "-o", "out.cpp"]
        self.assertRegex(self.cspc("-Werror", *convert, status=1).stderr, r"a\.cpp:\d+:\d+: error")
        self.assertEqual(self.files(), ["a.cpp"])
        self.assertRegex(self.cspc(*convert).stderr, r"a\.cpp:\d+:\d+: warning.*csp-detached-reference")
        self.assertEqual(self.cspc("-Werror", "-Wno-csp-detached-reference", *convert).stderr, "")
        among_the_compilers = [CLANG, "-Werror", "-Wno-csp-detached-reference", "-fsyntax-only"]
        self.assertEqual(self.cspc("-Werror", *among_the_compilers, "a.cpp").stderr, "")

    def test_strict_refuses_a_stack_that_explain_shows(self):
        self.write("a.cpp", """\
            #include <csp/csp.hpp>
            CSP_PARKS void elsewhere(...);
            int main() {
              go { elsewhere(); };
            }
            """)
        self.assertRegex(self.cspc("--explain", "a.cpp").stdout, r"(?s)stack at.*elsewhere")
        errors = self.cspc("--strict", GCC, "-c", "a.cpp", status=1).stderr
        self.assertRegex(errors, r"a\.cpp:4:\d+: error: ")
        self.assertEqual(self.files(), ["a.cpp"])

    def test_a_crash_names_the_file_and_the_way_round(self):
        self.write("a.cpp", PROGRAM + "#pragma clang __debug crash\n")
        result = self.call("sh", "-c", "ulimit -c 0; cspc a.cpp -o out.cpp", status=None)
        self.assertNotEqual(result.returncode, 0)
        self.assertRegex(result.stderr, r"a\.cpp: error: cspc crashed.*--backend=stackful")
        self.assertEqual(self.files(), ["a.cpp"])

    def test_explain_names_each_block_and_its_frame(self):
        self.write("a.cpp", block_with(""))
        text = self.cspc("--explain", "a.cpp", "-o", "out.cpp").stdout
        self.assertRegex(text, r"(?s)a\.cpp:6\b.*\bkept\b")
        self.assertRegex(text, r"\d+ bytes")
        self.assertEqual(self.files(), ["a.cpp", "out.cpp"])

    def test_graphviz_draws_the_dot_explanation(self):
        self.write('a "b".cpp', PROGRAM)
        self.write("a.dot", self.cspc("--explain=dot", 'a "b".cpp').stdout)
        result = self.call("dot", "-Tplain", "a.dot")
        self.assertEqual(result.stderr, "")
        self.assertGreaterEqual(len(re.findall(r"(?m)^edge ", result.stdout)), 4)

    def test_clangd_accepts_the_function_spelling(self):
        source = self.write("a.cpp", PLAIN_PROGRAM)
        self.write("compile_commands.json", json.dumps([{
            "directory": str(self.home), "file": str(source),
            "arguments": [GCC, "-std=c++17", *pkg_config("--cflags"), "-c", str(source)],
        }]))
        check = [CLANG.replace("clang++", "clangd"), "--check=a.cpp", "--check-locations=false"]
        self.assertIn("All checks completed, 0 errors", self.call(*check).stderr)
