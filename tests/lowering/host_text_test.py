"""No fact that lowered code relies on comes from text that only Clang reads."""

from comparison import HEAD, WARNINGS, ComparingCase
from harness import GCC, line_of


def by_compiler(for_gcc: str, for_clang: str) -> str:
    return f"#if __GNUC__ > 4\n{for_gcc}\n#else\n{for_clang}\n#endif\n"


COUNTING = """
    int count() {
      int n = 0;
      %s;
      csp::yield();
      for (int i = 0; i < 3; ++i) {
        ++n;
        asm volatile("" ::: "memory");
        *watched += 10;
        asm volatile("" ::: "memory");
      }
      csp::yield();
      return n;
    }
    int main() { <!! go { std::printf("%%d", count()); }; }
    """


class HostText(ComparingCase):
    def test_a_macro_that_names_a_local_only_for_gcc(self) -> None:
        self.assert_runs(by_compiler('#define TRACE(value) std::printf("%d", value)',
                                     "#define TRACE(value) ((void)0)") + """
            volatile int seed = 41;
            void serve() {
              int id = seed + 1;
              csp::yield();
              TRACE(id);
            }
            int main() { <!! go { serve(); }; }
            """, "42", "-O2", compilers=[GCC])

    def test_an_address_that_only_gcc_takes(self) -> None:
        ways = {
            "macro": ("#define watch(variable) (watched = &variable)",
                      "#define watch(variable) ((void)variable)"),
            "function": ("inline void watch(int& variable) { watched = &variable; }",
                         "inline void watch(int) {}"),
        }
        for name, versions in ways.items():
            with self.subTest(name):
                self.assert_runs("int* watched;\n" + by_compiler(*versions) + COUNTING % "watch(n)",
                                 "33", "-O2", compilers=[GCC])

    def test_an_address_that_an_installed_header_takes_only_for_gcc(self) -> None:
        self.write("installed/watch.hpp", "inline int* watched;\n" + by_compiler(
            "inline void watch(int& variable) { watched = &variable; }",
            "inline void watch(int) {}"))
        self.assert_runs("#include <watch.hpp>\n" + COUNTING % "watch(n)", "33", "-O2",
                         "-isystem", "installed", compilers=[GCC])

    def test_an_address_that_an_asm_statement_takes(self) -> None:
        taking = by_compiler("", "") + """
            #if defined(__x86_64__)
            #define WATCH(variable) asm("lea %1, %0" : "=r"(watched) : "m"(variable))
            #else
            #define WATCH(variable) watched = &variable
            #endif
            int* watched;
            """
        self.assert_runs(taking + COUNTING % "WATCH(n)", "33", "-O2")

    def test_a_test_ahead_of_a_park_runs_once(self) -> None:
        self.assert_runs(by_compiler('inline bool ready(int n) { return std::puts("once"), n; }',
                                     "inline bool ready(int n) { return n; }") + """
            int fetch(int n) {
              if (!ready(n)) csp::yield();
              return n;
            }
            int main() { <!! go { fetch(0); }; }
            """, "once\n", "-O2", compilers=[GCC])

    def test_a_macro_that_declares_or_returns_only_for_gcc(self) -> None:
        self.assert_runs('struct guard { ~guard() { std::printf("end "); } };\n' + by_compiler(
            "#define GUARD guard held\n#define LEAVE return\n#define NEXT std::printf(\"next \")",
            "#define GUARD\n#define LEAVE\n#define NEXT 5") + """
            void guarded() { GUARD; csp::yield(); std::printf("guarded "); }
            void leaves() { csp::yield(); LEAVE; std::printf("stayed "); }
            void counts() { const int n = NEXT; csp::yield(); std::printf("%d", n); }
            int main() { <!! go { guarded(), leaves(), counts(); }; }
            """, "guarded end next 5", is_lowered=False, compilers=[GCC])

    def test_a_class_that_has_a_destructor_only_for_gcc(self) -> None:
        self.assert_runs("struct probe {\n" + by_compiler('~probe() { std::printf("end"); }', "")
                         + """};
            void run() { probe held; csp::yield(); std::printf("run "); }
            int main() { <!! go { run(); }; }
            """, "run end", is_lowered=False, compilers=[GCC])

    def test_the_line_of_a_macro_use_of_several_lines(self) -> None:
        self.assert_as_on_stacks("""
            #define CHECK(condition) std::printf("line %d: %d", __LINE__, (condition))
            int answer() { return csp::yield(), 42; }
            void test() {
              CHECK(answer() ==
                    40 +
                    2);
            }
            int main() { <!! go { test(); }; }
            """, "line", *WARNINGS)

    def test_an_operator_in_a_macro_that_cspc_cannot_expand_for_the_compiler(self) -> None:
        text = HEAD + by_compiler("#define NEXT(from) 0", "#define NEXT(from) *<! from") + """
            int main() { csp::chan<int> numbers; go { return NEXT(numbers); }; }  // here
            """
        self.write("a.cpp", text)
        self.assertRegex(self.build("a.cpp", status=1).stderr,
                         rf"a\.cpp:{line_of(text, '// here')}:\d+: error: the macro around")

    def test_a_library_feature_that_is_offered_only_to_gcc(self) -> None:
        self.assert_runs("""
            #include <utility>
            #include <boost/asio/awaitable.hpp>
            boost::asio::awaitable<int> legacy();
            int main() { <!! go { csp::yield(), std::printf("built"); }; }
            """, "built", "-std=c++20", compilers=[GCC])

    def test_what_gcc_orders_otherwise_than_clang(self) -> None:
        self.assert_as_on_stacks("""
            struct test {
              int left;
              ~test() { std::printf("end "); }
              explicit operator bool() const { return left > 0; }
            };
            void run() {
              for (int n = 1; test going{n}; --n, std::printf("next ")) csp::yield();
            }
            int main() { <!! go { run(); }; }
            """, "next", is_lowered=False)
