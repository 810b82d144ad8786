"""Where GCC or Clang would treat generated code otherwise than the source that it stands for."""

from harness import CLANG, GCC, Case


class HostCompilers(Case):
    def assert_both_print(self, expected):
        for compiler in GCC, CLANG:
            with self.subTest(compiler):
                self.build("-std=c++17", "-Wall", "-Wextra", "-pedantic", "-Werror", "a.cpp",
                           compiler=compiler, options=["--strict"])
                self.assert_prints(expected)

    def test_an_error_that_only_clang_finds_in_an_installed_template_that_is_not_used(self):
        self.write("installed/span.hpp", """
            template <class T> struct span {
              const int length;
              void assign(const span& other) { length = other.length; }
            };
            """)
        program = """
            #include <csp/csp.hpp>
            #include <cstdio>
            #include <span.hpp>
            int main() {{ <!! go {{ span<int> s{{3}}; csp::yield(); {}std::printf("%d", s.length); }}; }}
            """
        self.write("a.cpp", program.format(""))
        self.build("-isystem", "installed", "a.cpp", options=["--strict"])
        self.assert_prints("3")
        for mistake, place in ("s.assign(s); ", "span.hpp:"), ("s.length = 0; ", "a.cpp:"):
            with self.subTest(mistake):
                self.write("a.cpp", program.format(mistake))
                errors = self.build("-isystem", "installed", "a.cpp", status=1).stderr
                self.assertRegex(errors, place + r"\d+:\d+: error: .*length")

    def test_an_array_in_a_template_has_each_element_constructed_once(self):
        self.write("a.cpp", """
            #include <csp/csp.hpp>
            #include <cstdio>
            int made = 0;
            struct counted { counted() { ++made; } };
            template <class T> csp::task<int> count() {
              return go {
                counted fixed[2][3];
                T dependent[5];
                csp::yield();
                return made;
              };
            }
            int main() { std::printf("%d\\n", *<!! count<counted>()); }
            """)
        self.assert_both_print("11\n")

    def test_headers_beside_a_file_are_found_from_every_directive(self):
        self.write("one.hpp", "")
        self.write("lib/two.hpp", "")
        for compiler in "gcc", "clang":
            self.write(f"lib/{compiler}.hpp", "const int included = 3;\n")
        self.write("lib/a.hpp", """
            #define TWO "two.hpp"
            #if __has_include(TWO) && !__has_include("one.hpp")
            const int computed = 2;
            #endif
            #ifdef __clang__
            #include "clang.hpp"
            #elif __has_include("gcc.hpp")
            #include "gcc.hpp"
            #endif
            inline auto start() { return go { return computed * 10 + included; }; }
            """)
        self.write("a.cpp", """
            #include <csp/csp.hpp>
            #include <cstdio>
            #include "lib/a.hpp"
            int main() {
            #if __has_include("one.hpp")
              std::printf("1%d\\n", *<!! start());
            #endif
            }
            """)
        self.assert_both_print("123\n")

    def test_a_header_and_the_main_file_draw_only_their_own_warnings(self):
        self.write("a.hpp", """
            #pragma once
            #include <csp/csp.hpp>
            static inline int unused_function() { return 1; }
            const int unused_constant = 2;
            inline int take_from(const csp::task<int>& task) { return *<! task; }
            """)
        self.write("a.cpp", """
            #include "a.hpp"
            #include <cstdio>
            namespace { struct hidden { int value = 7; }; }
            struct holder { hidden member; };
            int main() {
              std::printf("%d\\n", *<!! go take_from(go { return holder().member.value; }));
            }
            """)
        self.assert_both_print("7\n")
