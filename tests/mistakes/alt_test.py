"""Mistakes in `alt!`, and what cspc's other commands make of one."""

import textwrap

from harness import GCC, line_of, pkg_config
from snippets import SnippetCase

PROGRAM = """\
#include <csp/csp.hpp>
#include <cstdio>
int main() {
  csp::chan<int> in(1), out;
  in >!! 40;
  auto block = go {
    for (int sum = 0;;) {
      alt!(priority) {  // the wait
        case (out >! *<! go { return 1; }) {
          return -1;
        }
        case (auto n = <! in) {
          sum += *n + 2;  // the body
        }
        default {
          return sum;
        }
      }
    }
  };
  std::printf("%d\\n", *<!! block);
}
"""


class Mistakes(SnippetCase):
    def test_a_malformed_statement_gets_its_first_error_at_the_mistake(self):
        cases = {
            "alt! { ^case 1: {} }": "expected 'case (ARM)",
            "alt! { case (<! c)^: {} }": "stands in braces",
            "alt! { case (^c) {} }": "an arm of 'alt!' is",
            "alt! { case (auto n = ^*<! c) {} }": "an arm of 'alt!' is",
            "alt! { ^default {} case (<! c) {} }": "must be the last",
            "alt! { case (^<!! c) {} }": "use '<!' and '>!'",
            "alt!! { case (c ^>! 1) {} }": "use '<!!' and '>!!'",
            "alt! ^{}": "at least one clause",
            "^alt!(first) { default {} }": "the only option",
            "return ^alt! { default {} };": "use 'csp::alt'",
            "alt! {\n#if 1\n^case (<! c) {}\n#endif\n}": "preprocessor directive",
            'alt! { case (c >! sizeof ^R"(\n)") {} }': "raw string",
        }
        lines = [f"void f{number}(csp::chan<int> c) {{ {case} }}\n"
                 for number, case in enumerate(cases)]
        said = self.run_cspc("".join(lines).replace("^", ""), flags=["-ferror-limit=0"],
                             status=1).stderr
        line = 2
        for text, words in zip(lines, cases.values()):
            *above, before = text.partition("^")[0].split("\n")
            errors = [each for each in said.splitlines()
                      if each.startswith(f"in.cpp:{line + len(above)}:{len(before) + 1}: error")]
            self.assertIn(words, errors[0] if errors else "", text + said)
            line += text.count("\n")

    def test_an_error_in_an_arm_is_where_the_arm_was_typed(self):
        said = self.check("""
            #if 0
            alt! { nonsense }
            #endif
            void f(csp::chan<int> c, csp::receiver<int> in, csp::sender<int> out) {
              alt! {
                case (<! c) {}
                case (c >! 1 +
                           missing) {}  // error: undeclared identifier 'missing'
              }
              alt! {
                case (<! c) {}
                case (in >! 1) {}  // error: cannot put 'int' to 'csp::receiver<int>'
              }
            }
            """)
        self.assertIn("in.cpp:10:16: error", said)
        self.check("""
            void f(csp::sender<int> out) {
              alt! { case (<! out) {} }  // error: an arm of alts is a channel, receiver
            }
            """)
        self.check("""
            void f(csp::chan<int> c) {
              csp::alt(csp::on(c, [](int) {}));  // error: takes its arm's outcome
            }
            """)

    def test_the_wrong_form_for_the_place(self):
        self.check("""
            int main() {
              csp::chan<int> c;
              alt! { case (<! c) {} }  // error: use the blocking form 'alt!!'
              go {
                alt!!(priority) { case (<!! c) {} }  // error: use the parking form 'alt!'
                csp::alt_blocking(csp::on(c, [] {}));  // error: use the parking form 'alt'
              };
            }
            """)


class Commands(SnippetCase):
    def setUp(self):
        super().setUp()
        self.write("a.cpp", PROGRAM)

    def test_respelling_gives_plain_cxx_with_the_same_lines(self):
        self.assertEqual(self.cspc("--respell=operators", "a.cpp").stdout, PROGRAM)
        self.cspc("--respell=functions", "-i", "a.cpp")
        for comment in ("// the wait", "// the body"):
            self.assertEqual(line_of(self.read("a.cpp"), comment), line_of(PROGRAM, comment))
        self.assertNotIn("detail", self.read("a.cpp"))
        self.call(GCC, "-Wall", "-Wextra", "-Werror", *pkg_config("--cflags"), "a.cpp",
                  *pkg_config("--libs"), "-o", "program")
        self.assert_prints("42\n")

    def test_formatting(self):
        self.write(".clang-format", "{BasedOnStyle: Google, RemoveBracesLLVM: true}\n")
        tidy = textwrap.dedent("""\
            void f() {
              alt!(priority) {
                case (auto n = <! in) {
                  use(n);
                }
                case (out >! a_call_with_a_long_name(and_a_long_argument,
                                                     and_another_one_after_it)) {
                }
                default {
                  idle();
                }
              }
              alt!! {
                case (<!! in) {
                  break;
                }
              }
            }
            """)
        self.write("b.cpp", " ".join(tidy.split()).replace("case (", "case(").replace(" {", "{")
                   + "\n")
        self.assertEqual(self.cspc("--format", "b.cpp").stdout, tidy)

    def test_gdb_stops_in_a_clause_and_prints_its_name(self):
        self.build("-g", "a.cpp", options=["--strict"])
        output = self.call("gdb", "-batch", "-nx", "-ex", f"break a.cpp:{line_of(PROGRAM, 'body')}",
                           "-ex", "run", "-ex", "output n", "./program", DEBUGINFOD_URLS="").stdout
        self.assertRegex(output, r"sum \+= \*n.*\n.*\b40\b")
