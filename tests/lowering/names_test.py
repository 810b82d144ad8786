"""The user's names stay the user's, and clash with none of generated code."""

import re

from comparison import HEAD, WARNINGS, ComparingCase
from harness import CLANG, GCC

# Each ends the program. The number of arguments chooses one.
FAILING_ASSERTIONS = """
    #include <cassert>
    #include <string>
    #include "shared.hpp"
    namespace app {
    void function(const std::string& key, int n) { csp::yield(); assert(n == 0 && !key.empty()); }
    template <class T> struct box {
      T member(T n) const { csp::yield(); assert(n == 0); return n; }
    };
    void with_lambda(int n) {
      auto check = [](long given) mutable { csp::yield(); assert(given == 0); };
      check(n);
    }
    }
    int main(int count, char**) {
      <!! go {
        csp::yield();
        assert(count != 1);
        if (count == 2) app::function("key", count);
        if (count == 3) app::box<long>().member(count);
        if (count == 4) app::with_lambda(count);
        <! go { csp::yield(); assert(count != 5); };
        <! start_checking(count - 6);
      };
    }
    """

SHARED_HEADER = """
    inline auto start_checking(int n) { return go { csp::yield(); assert(n != 0); }; }
    """

# The compiler cannot be asked for these names from anywhere else.
UNLOWERED_ASSERTIONS = """
    #include <cassert>
    const auto outside = [](int n) { csp::yield(); assert(n != 1); };
    template <template <class> class Holder> void held(int n) { csp::yield(); assert(n != 2); }
    int main(int count, char**) {
      struct local { static void check(int n) { csp::yield(); assert(n != 3); } };
      <!! go {
        outside(count);
        held<csp::chan>(count);
        local::check(count);
        [](auto n) { csp::yield(); assert(n != 4); }(count);
      };
    }
    """


class Names(ComparingCase):
    def assert_fails_as_on_stacks(self, source: str, ways: int, *options: str) -> None:
        path = self.write("a.cpp", HEAD + source)
        for compiler in GCC, CLANG:
            said = []
            for each in ["--backend=stackful"], options:
                self.build(*WARNINGS, path, compiler=compiler, options=each)
                runs = (self.call("./program", *["x"] * count, status=-6) for count in range(ways))
                # GCC numbers the `auto` parameters of all the headers that it has read.
                said.append([re.sub(r"auto:\d+", "auto", each.stderr) for each in runs])
            self.assertEqual(said[1], said[0])
            self.assertEqual(len(set(said[1])), ways)

    def test_a_failed_assert_names_the_function(self) -> None:
        self.write("shared.hpp", SHARED_HEADER)
        self.assert_fails_as_on_stacks(FAILING_ASSERTIONS, 6, "--strict")

    def test_a_failed_assert_in_code_that_stays_on_a_stack_for_its_name(self) -> None:
        self.assert_fails_as_on_stacks(UNLOWERED_ASSERTIONS, 4)

    def test_the_names_that_a_compiler_predefines(self) -> None:
        self.assert_as_on_stacks("""
            #include <string>
            #include <string_view>
            struct server {
              static void run(std::string, const char*) {
                csp::yield();
                constexpr std::string_view whole = __PRETTY_FUNCTION__;
                std::printf("%s %s %s %zu\\n", __func__, __builtin_FUNCTION(), whole.data(),
                            sizeof __PRETTY_FUNCTION__);
              }
            };
            template <class T> void each(T) { csp::yield(); std::puts(__PRETTY_FUNCTION__); }
            int main() {
              <!! go {
                server::run("", "");
                each(1), each(std::string());
                std::printf("%s %s\\n", __builtin_FUNCTION(), __PRETTY_FUNCTION__);
              };
            }
            """, "run run static void server::run(", *WARNINGS)

    def test_a_source_location(self) -> None:
        self.assert_as_on_stacks("""
            #include <source_location>
            using place = std::source_location;
            void note(place at = place::current()) {
              std::printf("%s %u:%u\\n", at.function_name(), at.line(), at.column());
            }
            void named(const char* function = __builtin_FUNCTION()) { std::puts(function); }
            struct noted { place at = place::current(); };
            void handle() { csp::yield(); note(); }
            void by_builtin() { csp::yield(); named(); }
            void by_member() { csp::yield(); note(noted{}.at); }
            void in_lambda() { csp::yield(); [] { note(); }(); }
            int main() { <!! go { handle(), by_builtin(), by_member(), in_lambda(), note(); }; }
            """, "void handle()", "-std=c++20", is_lowered=False)

    def test_a_parameter_that_is_named_like_its_type(self) -> None:
        self.assert_runs("""
            #include <string>
            struct request { int id; };
            struct options { std::string name = "x"; };
            struct handler {
              virtual ~handler() = default;
              virtual int handle(const request& request, options options) = 0;
            };
            struct echo : handler {
              int handle(const request& request, options options) override {
                return csp::yield(), request.id + int(options.name.size());
              }
            };
            CSP_PARKS request again(request request, options options = {}) {
              return csp::yield(), ::request{request.id + int(options.name.size())};
            }
            int main() {
              <!! go {
                echo one;
                handler& any = one;
                request request = again({6});
                std::printf("%d", any.handle(request, {}));
              };
            }
            """, "8", *WARNINGS, "-fPIC")

    def test_macros_that_are_named_like_generated_words(self) -> None:
        words = ["hold", "waiting", "step", "running", "place", "next", "parked", "finish", "adopt",
                 "call", "run", "reserve", "signature", "entered", "result", "make", "get", "done",
                 "places", "publish", "region", "tag"]
        self.assert_runs("#define local static\n"
                         + "".join(f"#define {word} !\n" for word in words) + """
            struct base { virtual int ask(int n) = 0; };
            struct derived : base { int ask(int n) override { return csp::yield(), n; } };
            local int one() { int a = 1; csp::yield(); return a; }
            int main() {
              <!! go {
                derived own;
                base& any = own;
                auto twice = [](int n) { return one() + n; };
                std::printf("%d", any.ask(one()) + twice(1));
              };
            }
            """, "3", *WARNINGS, "-Dtransient=!")

    def test_an_attribute_under_a_conditional(self) -> None:
        self.assert_runs("""
            #ifdef __has_cpp_attribute
            #if __has_cpp_attribute(maybe_unused)
            [[maybe_unused]]
            #endif
            #endif
            static int defined_here() { return csp::yield(), 40; }
            #if __GNUC__ > 4
            [[nodiscard]]
            #endif
            int declared_first();
            #if 1
            __attribute__((cold))
            #endif
            int declared_first() { return csp::yield(), 2; }
            int main() { <!! go { std::printf("%d", defined_here() + declared_first()); }; }
            """, "42", *WARNINGS)

    def test_an_operator_whose_operand_ends_in_an_increment(self) -> None:
        self.assert_runs("""
            struct cursor {
              int at = 1;
              int operator*() const { return csp::yield(), at; }
              int operator+(int more) const { return csp::yield(), at + more; }
              cursor operator++(int) { return csp::yield(), cursor{at++}; }
            };
            int main() {
              <!! go {
                cursor one;
                int step = 10;
                const int first = *one++;
                std::printf("%d %d", first, one + step++);
              };
            }
            """, "1 12")

    def test_a_captured_pack(self) -> None:
        self.assert_runs("""
            int sum_later();
            int sum_later() {
              auto outer = [](auto&&... values) {
                csp::yield();
                return [... kept = values] { csp::yield(); return (0 + ... + kept); }();
              };
              return outer(2, 3);
            }
            int main() { <!! go { std::printf("%d", sum_later()); }; }
            """, "5", "-std=c++20")

    def test_decltype_auto_gives_the_declared_type(self) -> None:
        self.assert_runs("""
            #include <string>
            decltype(auto) parameter(int n) { csp::yield(); return n; }
            decltype(auto) constant(const std::string text) { csp::yield(); return text; }
            decltype(auto) native() { csp::yield(); int n = 2; return n; }
            decltype(auto) bound() { auto [a, b] = std::pair(3, 4); csp::yield(); return b; }
            int main() {
              <!! go {
                std::printf("%d%s%d%d", parameter(1), constant("-").c_str(), native(), bound());
              };
            }
            """, "1-24")

    def test_variable_length_types(self) -> None:
        self.assert_runs("""
            volatile int seed = 4;
            int corner(int n) {
              csp::yield();
              int table[n][n];
              table[n - 1][n - 2] = 32;
              return table[n - 1][n - 2];
            }
            int row_bytes() {
              int n = seed;
              csp::yield();
              typedef char row[n];
              return sizeof(row);
            }
            int main() { <!! go { std::printf("%d", corner(seed) + row_bytes()); }; }
            """, "36", "-O2", is_lowered=False)

    def test_a_constant_is_evaluated_by_the_compiler(self) -> None:
        self.assert_runs("""
            constexpr int mode() { return __builtin_is_constant_evaluated() ? 1 : 2; }
            int chosen() {
              const int value = mode();
              const int* address = &value;
              csp::yield();
              return *address * 10 + [value] { return value; }();
            }
            int main() { <!! go { std::printf("%d", chosen()); }; }
            """, "11", is_lowered=False)

    def test_a_template_looks_names_up_as_it_is_written(self) -> None:
        self.assert_runs("""
            #include <string>
            struct item {};
            int weigh(const item&) { return 1; }
            template <class T> int early() { auto one = item(); csp::yield(); return weigh(one); }
            int weigh(item&) { return 2; }
            template <class T> int nested() {
              auto text = std::string("abc");
              csp::yield();
              using kind = decltype(text);
              decltype(text)::size_type first = text.size();
              kind::size_type second = first;
              return int(second);
            }
            int main() { <!! go { std::printf("%d %d", early<int>(), nested<int>()); }; }
            """, "1 3", is_lowered=False)

    def test_generated_code_draws_no_further_warning(self) -> None:
        self.assert_runs("""
            void list() {
              auto show = [](const auto& value) { csp::yield(); std::printf("%d", value); };
              show(1);
            }
            int main() { <!! go { list(); }; }
            """, "1", *WARNINGS, "-Wnoexcept", compilers=[GCC])
