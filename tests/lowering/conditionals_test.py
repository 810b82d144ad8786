"""An `#if` in a lowered body, which GCC may resolve otherwise than the Clang inside cspc."""

from harness import CLANG, GCC, Case, line_of, pkg_config

HEAD = """\
#include <csp/csp.hpp>
#include <algorithm>
#include <cstdio>
#ifndef __clang__
#define IS_GCC
#endif
int say(int value) { return std::printf("%d ", value), value; }
"""
MAIN = "int main() { <!! go { body(); }; }\n"

# Each is the body of a function, with what it prints under GCC and under Clang.
DISPUTED = {
    "statement": ("""
        #if __GNUC__ > 4
        say(1);
        #endif
        csp::yield();
        say(2);
        """, "1 2 ", "2 "),
    "declaration": ("""
        #ifdef IS_GCC
        int kept = say(1);
        #else
        int kept = say(5);
        #endif
        ++kept;
        csp::yield();
        say(kept);
        """, "1 2 ", "5 6 "),
    "operand": ("""
        say(std::max(
        #if 0
            0,
        #elif defined(__clang__)
            (csp::yield(), 3),
        #else
            4,
        #endif
            1));
        """, "4 ", "3 "),
    "only_for_clang": ("""
        csp::yield();
        #if 1
        #ifdef __clang__
        if (say(1) != 0) return;
        #endif
        #endif
        csp::yield();
        say(2);
        """, "2 ", "1 "),
}


class Conditionals(Case):
    def write_program(self, body):
        text = f"{HEAD}void body() {{{body}}}\n{MAIN}"
        self.write("a.cpp", text)
        return text

    def test_each_compiler_runs_its_own_branches(self):
        self.write("a.cpp", HEAD + "".join(
            f"void {name}() {{{body}}}\n" for name, (body, _, _) in DISPUTED.items())
            + f"void body() {{ {'(); '.join(DISPUTED)}(); }}\n" + MAIN)
        for column, compiler in (1, GCC), (2, CLANG):
            with self.subTest(compiler):
                self.build("-Wall", "-Werror", "a.cpp", compiler=compiler,
                           options=["--strict"] if compiler == CLANG else [])
                self.assert_prints("".join(case[column] for case in DISPUTED.values()))

    def test_a_head_may_have_branches(self):
        self.write("a.cpp", HEAD + """
            int by_default(int value
            #ifdef IS_GCC
                = 1
            #else
                = 0
            #endif
            );
            int by_default(int value) { return csp::yield(), say(value); }
            #ifdef NARROW
            int by_type(short value) {
            #else
            int by_type(long value) {
            #endif
              return csp::yield(), say(sizeof value == sizeof(long));
            }
            void body() { say(by_default() + by_type(0)); }
            """ + MAIN)
        self.build("a.cpp")
        self.assert_prints("1 1 2 ")

    def test_strict_names_the_cause_and_warnings_come_once(self):
        self.write_program("csp::chan<bool> flags; if (<! flags) return;"
                           + DISPUTED["statement"][0])
        said = self.build("a.cpp", options=["--strict"], status=1).stderr
        self.assertIn("take different branches of an '#if'", said)
        self.assertEqual(said.count("warning:"), 1, said)

    def test_output_refuses_a_compiler_that_it_was_not_made_for(self):
        text = self.write_program(DISPUTED["declaration"][0])
        self.cspc(f"--compiler={CLANG}", "a.cpp", "-o", "out.cpp", "--", *pkg_config("--cflags"))
        said = self.call(GCC, "-fsyntax-only", *pkg_config("--cflags"), "out.cpp", status=1).stderr
        self.assertRegex(said, rf"a.cpp:{line_of(text, '#ifdef IS_GCC')}:.*for another branch")

    def test_a_return_that_only_clang_discards_is_left_on_a_stack(self):
        text = self.write_program("""
            if constexpr (__GNUC__ > 4) return;
            csp::yield();
            """)
        self.build("a.cpp", falls_back=True)
        said = self.build("a.cpp", options=["--strict"], status=1).stderr
        self.assertRegex(said, rf"a.cpp:{line_of(text, 'if constexpr')}:.*the condition of an")
        self.build("a.cpp", compiler=CLANG)

    def test_what_the_compilers_agree_on_is_lowered(self):
        self.write("beside.hpp", "")
        self.write_program("""
            #ifdef __clang__
            #pragma clang diagnostic ignored "-Wshadow"
            #endif
            #define OWN 1
            #if OWN
            int kept = say(1);
            #endif
            #if defined(GIVEN) /* a comment
                that goes on */ && \\
                __has_include("beside.hpp") && __LINE__ == 18
            kept += say(2);
            #elif 1 / 0
            #endif
            #if 0
            #if 1 / 0
            kept = 0;
            #endif
            #elif 0
            #else
            csp::yield();
            #endif
            say(kept);
            """)
        self.build("-DGIVEN", "-MD", "a.cpp", options=["--strict"])
        self.assert_prints("1 2 3 ")
