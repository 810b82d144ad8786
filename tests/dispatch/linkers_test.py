"""A lowered call reaches the function that the plain call would, whatever the linker does."""

from comparison import HEAD, ComparingCase
from harness import CLANG, GCC, pkg_config

LIBRARY = HEAD + """
    #include <string>
    struct token { token() {} token(const token&) { std::printf("copied "); } };
    int small() { return csp::yield(), 1; }
    std::string large(token, int n) { for (; n > 0; --n) csp::yield(); return "own"; }
    auto deduced() { return csp::yield(), 1; }
    struct service { int base = 10; int member(); virtual int last() final; };
    int service::member() { return csp::yield(), base; }
    int service::last() { return csp::yield(), base; }
    int kept() { return csp::yield(), 5; }
    void report() {
      <!! go {
        service one;
        std::printf("%d %s %d %d %d %d", small(), large(token(), 2).c_str(), deduced(),
                    one.member(), one.last(), kept());
      };
    }
    """

REPLACEMENTS = """
    #include <string>
    struct token { token(const token&); };
    struct service { int base; int member(); virtual int last() final; };
    int small() { return 2; }
    std::string large(token, int) { return "replaced"; }
    auto deduced() { return 3; }
    int service::member() { return base + 1; }
    int service::last() { return base + 2; }
    void report();
    int main() { report(); }
    """


class Linkers(ComparingCase):
    def test_a_function_of_a_shared_library_that_the_program_replaces(self) -> None:
        self.write("library.cpp", LIBRARY)
        self.write("main.cpp", REPLACEMENTS)
        for compiler, level in (GCC, "-O0"), (GCC, "-O2"), (CLANG, "-O0"):
            with self.subTest(compiler + level):
                self.cspc("--strict", compiler, "-std=c++17", level, "-fPIC", "-shared",
                          "library.cpp", *pkg_config("--cflags"), *pkg_config("--libs"),
                          "-o", "library.so")
                self.call(compiler, "main.cpp", "-rdynamic", self.home / "library.so",
                          "-o", "program")
                self.assert_prints("2 replaced 3 11 12 5")

    def test_functions_that_are_folded_into_one(self) -> None:
        self.assert_runs("""
            [[gnu::noinline]] int ask(int value) { return csp::yield(), value; }
            struct job { virtual int run() = 0; virtual ~job() = default; };
            namespace {
            struct small : job {
              int run() override { return cost() + 1; }
              virtual int cost() { return ask(7); }
              virtual int penalty() { return ask(1000); }
            };
            struct large : job {
              int run() override { return price() + 1; }
              virtual int refund() { return ask(-1000); }
              virtual int price() { return ask(7); }
            };
            }
            job* volatile jobs[] = {new small, new large};
            int main() { <!! go { for (job* each : jobs) std::printf("%d ", each->run()); }; }
            """, "8 8 ", "-O2", "-ffunction-sections", "-fuse-ld=gold", "-Wl,--icf=all")

    def test_virtual_functions_that_clang_would_eliminate(self) -> None:
        self.assert_runs("""
            struct token { token() {} token(const token&) {} ~token() {} };
            struct base { virtual int ask(token) = 0; };
            struct parks : base { int ask(token) override { return csp::yield(), 1; } };
            struct plain : base { int ask(token) override { return 2; } };
            base* volatile all[] = {new parks, new plain};
            int main() { <!! go { for (base* each : all) std::printf("%d", each->ask(token())); }; }
            """, "12", "-O2", "-flto", "-fuse-ld=gold", "-fvisibility=hidden",
                         "-fwhole-program-vtables", "-fvirtual-function-elimination",
                         compilers=[CLANG])

    def test_the_linker_drops_what_nothing_calls_and_the_rest_runs_as_machines(self) -> None:
        self.write("api.hpp", HEAD + """
            int never_defined();
            CSP_PARKS int unused();
            CSP_PARKS int by_name();
            CSP_PARKS int by_pointer();
            struct service { CSP_PARKS int unused_member(); };
            """)
        self.write("other.cpp", """
            #include "api.hpp"
            int unused() { return csp::yield(), never_defined(); }
            int service::unused_member() { return csp::yield(), never_defined(); }
            int by_name() { return csp::yield(), 1; }
            int by_pointer() { return csp::yield(), 2; }
            """)
        self.assert_runs("""
            #include "api.hpp"
            CSP_PARKS int unused_caller() { return unused() + service().unused_member(); }
            int (*volatile pointer)() = by_pointer;
            int main() {
              <!! go { std::printf("%d ", by_name() + pointer()); };
              std::printf("%d", int(csp::read_counters().stacks_borrowed));
            }
            """, "3 0", "-O2", "-ffunction-sections", "-Wl,--gc-sections", "other.cpp")

    def test_the_linker_drops_dead_functions_of_each_kind_that_is_published(self) -> None:
        source = """
            #include <csp/inspect.hpp>
            #include <functional>
            int never_defined();
            int (*volatile pointer)();
            struct job { virtual int run() = 0; };
            job* volatile any_job;
            std::function<int()> stored;
            template <int (*Step)()> int as_template() { return csp::yield(), Step(); }
            template <int (*Step)()> struct job_of : job {
              int run() override { return csp::yield(), Step(); }
            };
            #define KINDS(name, step)                                                     \\
              namespace name {                                                            \\
              int addressed() { return csp::yield(), step(); }                            \\
              struct overrider : job { int run() override; int member(); };               \\
              int overrider::run() { return csp::yield(), step(); }                       \\
              int overrider::member() { return csp::yield(), step(); }                    \\
              struct object { int operator()() const { return csp::yield(), step(); } };  \\
              int use() {                                                                 \\
                int sum = (pointer = addressed, pointer());                               \\
                sum += (pointer = as_template<step>, pointer());                          \\
                pointer = [] { return csp::yield(), step(); };                            \\
                sum += pointer();                                                         \\
                overrider one;                                                            \\
                job_of<step> other;                                                       \\
                sum += (any_job = &one, any_job->run());                                  \\
                sum += (any_job = &other, any_job->run());                                \\
                const auto member = &overrider::member;                                   \\
                sum += (one.*member)();                                                   \\
                stored = [] { return csp::yield(), step(); };                             \\
                sum += stored();                                                          \\
                return sum + (stored = object(), stored());                               \\
              }                                                                           \\
              }
            int one() { return 1; }
            KINDS(live, ::one)
            KINDS(dead, never_defined)
            int main() {
              <!! go { std::printf("%d ", live::use()); };
              std::printf("%d", int(csp::read_counters().stacks_borrowed));
            }
            """
        for level, linker in ("-O0", "bfd"), ("-O2", "gold"):
            self.assert_runs(source, "8 0", level, "-ffunction-sections", "-fdata-sections",
                             "-Wl,--gc-sections", f"-fuse-ld={linker}")
