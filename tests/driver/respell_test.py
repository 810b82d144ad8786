"""--respell, and the tools that let clang-format and clang-tidy read the operators."""

import codecs
import json
import textwrap

from harness import GCC, Case, line_of, pkg_config

OPERATORS = """\
#include <csp/csp.hpp>
#include <cstdio>

// go { ch >! 1; } in a comment stays.
int main() {
  csp::chan<int>   ch;
  go {
      ch >! 40;   // a remark
      ch >! 1 + 1;
  };
  auto sum = go [ch] {
    int first = *<! ch;
    return first + *std::get<0>(alts!(ch));
  };
  std::printf("<! %d\\n", *<!! sum);
}
"""

FUNCTIONS = """\
#include <csp/csp.hpp>
#include <cstdio>

// go { ch >! 1; } in a comment stays.
int main() {
  csp::chan<int>   ch;
  csp::go([=]() mutable {
      csp::put(ch, 40);   // a remark
      csp::put(ch, 1 + 1);
  });
  auto sum = csp::go([ch]() mutable {
    int first = *csp::take(ch);
    return first + *std::get<0>(csp::alts(ch));
  });
  std::printf("<! %d\\n", *csp::take_blocking(sum));
}
"""


def as_saved_on_windows(text):
    return codecs.BOM_UTF8 + ("// café\n" + text).replace("\n", "\r\n").rstrip().encode("latin-1")


class Respell(Case):
    def test_to_functions_gives_plain_cxx_in_the_same_layout(self):
        self.write("a.cpp", OPERATORS)
        self.assertEqual(self.cspc("--respell=functions", "a.cpp").stdout, FUNCTIONS)
        self.write("plain.cpp", FUNCTIONS)
        self.call(GCC, *pkg_config("--cflags"), "plain.cpp", *pkg_config("--libs"), "-o", "program")
        self.assert_prints("<! 42\n")

    def test_both_ways_in_place_keeping_the_encoding_and_line_ends(self):
        path = self.write("a.cpp", as_saved_on_windows(FUNCTIONS))
        self.cspc("--respell=operators", "-i", "a.cpp")
        self.assertEqual(path.read_bytes(), as_saved_on_windows(OPERATORS))
        self.cspc("--respell=functions", "-i", "a.cpp")
        self.assertEqual(path.read_bytes(), as_saved_on_windows(FUNCTIONS))

    def test_to_operators_keeps_precedence(self):
        self.write("a.cpp", """\
            #include <csp/csp.hpp>
            #include <cstdio>
            int main() {
              csp::chan<int> a(4), b(4);
              auto block = csp::go([=]() mutable {
                int sent = csp::put(a, 5) + csp::put(true ? b : a, (0, 7));
                if (!csp::put(a, 9) || !csp::take(b).has_value()) return 0;
                return sent + csp::take(sent ? a : b).value() * *csp::take(a);
              });
              std::printf("%d\\n", csp::take_blocking(block).value());
            }
            """)
        self.cspc("--respell=operators", "-i", "a.cpp")
        self.assertNotRegex(self.read("a.cpp"), r"csp::(go|take|put\(a)")
        self.build("a.cpp")
        self.assert_prints("47\n")

    def test_a_file_with_errors_is_left_alone(self):
        self.write("a.cpp", OPERATORS + "int x = ;\n")
        self.cspc("--respell=functions", "-i", "a.cpp", status=1)
        self.assertEqual(self.read("a.cpp"), OPERATORS + "int x = ;\n")


class Format(Case):
    def setUp(self):
        super().setUp()
        self.write(".clang-format", "{BasedOnStyle: Google, ColumnLimit: 60}\n")

    def test_the_operators_survive_and_are_spaced(self):
        self.write("a.cpp", """\
            #include <vector>
            #include <array>
            template <bool b> using flip=std::enable_if_t<!b>;
            void f(){
            go{ch>!1;};
            auto t=go[&ch,x]{
            while(auto v=<!ch){out>!{*v,2};}
                 <!   done;
            return *<!ch+1;};
            go   work(1,2);
            if(a> !b)ch>!!<!!t;
            auto r=alts!!(a_channel_with_a_long_name,another_long_name,csp::otherwise);
            }
            """)
        self.assertRegex(self.cspc("--format", "--check", "a.cpp", status=1).stderr, r"^a\.cpp:1:")
        self.cspc("--format", "-i", "a.cpp")
        self.assertEqual(self.read("a.cpp"), textwrap.dedent("""\
            #include <array>
            #include <vector>
            template <bool b>
            using flip = std::enable_if_t<!b>;
            void f() {
              go { ch >! 1; };
              auto t = go [&ch, x] {
                while (auto v = <! ch) {
                  out >! {*v, 2};
                }
                <! done;
                return *<! ch + 1;
              };
              go work(1, 2);
              if (a > !b) ch >!! <!! t;
              auto r = alts!!(a_channel_with_a_long_name,
                              another_long_name, csp::otherwise);
            }
            """))
        self.cspc("--format", "--check", "a.cpp")

    def test_a_broken_style_file_is_reported(self):
        self.write(".clang-format", "NoSuchOption: 1\n")
        self.write("a.cpp", "int  x;\n")
        self.assertIn("NoSuchOption", self.cspc("--format", "-i", "a.cpp", status=2).stderr)
        self.assertEqual(self.read("a.cpp"), "int  x;\n")


class Tidy(Case):
    def test_findings_name_the_users_lines_in_sources_and_headers(self):
        header = """\
            #include <csp/csp.hpp>
            inline int next(csp::chan<int> ch) {
              int* in_header = 0;
              return in_header ? 0 : *<! ch;
            }
            """
        source = """\
            #include "next.hpp"
            int main() {
              go {
                int* in_block = 0;
                return in_block ? 0 : next(csp::chan<int>());
              };
            }
            """
        self.write("my src/next.hpp", header)
        self.write("my src/a.cpp", source)
        self.write("my src/b.cpp", "int* in_another = 0;\n")
        self.write("my src/.clang-tidy", "{Checks: '-*,modernize-use-nullptr',"
                   " WarningsAsErrors: '*', HeaderFilterRegex: 'my src'}\n")
        self.write("out/compile_commands.json", json.dumps([{
            "directory": str(self.home / "out"), "file": f"../my src/{name}",
            "arguments": [GCC, "-std=c++17", *pkg_config("--cflags"), "-c", f"../my src/{name}",
                          "-o", f"CMakeFiles/app.dir/{name}.o"],
        } for name in ("a.cpp", "b.cpp")]))
        findings = self.call("csp-tidy", "-p", "out", "--unity", status=1).stdout
        self.assertEqual(findings.count("error:"), 3, findings)
        self.assertIn(f"my src/next.hpp:{line_of(header, '= 0')}:20: error: use nullptr", findings)
        self.assertIn(f"my src/a.cpp:{line_of(source, '= 0')}:21: error: use nullptr", findings)
        self.assertIn("my src/b.cpp:1:19: error: use nullptr", findings)
        self.assertEqual(self.read("my src/a.cpp"), textwrap.dedent(source))
