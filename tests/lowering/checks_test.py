"""Where the host compiler reads a call otherwise than Clang, the call is made as written."""

import re

from harness import CLANG, GCC, Case, line_of

HEAD = "#include <csp/csp.hpp>\n#include <cstdio>\n"


def chain_of_templates(depth):
    """A header in which `step0` leads to `depth` templates, the last of which parks."""
    text = f"template <class T> T step{depth - 1}(T n) {{ return csp::yield(), n; }}\n"
    for level in reversed(range(depth - 1)):
        text += f"template <class T> T step{level}(T n) {{ return step{level + 1}(n) + 1; }}\n"
    return text


class Checks(Case):
    def test_an_overload_that_only_the_host_compiler_sees(self):
        self.write("pick.hpp", """
            #ifndef __clang__
            inline const char* pick(long) { return "special"; }
            #endif
            const int line_after = __LINE__;
            """)
        self.write("a.cpp", HEAD + """
            template <class T> const char* pick(T) { return csp::yield(), "general"; }
            #include "pick.hpp"
            int main() { <!! go { std::printf("%s %d", pick(1L), line_after); }; }
            """)
        self.assertEqual(self.build("a.cpp").stderr, "")
        self.assert_prints("special 5")
        said = self.build("a.cpp", options=["--strict"], status=1).stderr
        self.assertIn("around an overload", said)
        self.build("a.cpp", compiler=CLANG, options=["--strict"])
        self.assert_prints("general 5")

    def test_an_argument_or_a_result_whose_type_differs(self):
        text = HEAD + """
            #ifdef __clang__
            using count = int;
            #else
            using count = long;
            #endif
            int width(int) { return csp::yield(), 4; }
            int width(long) { return 8; }
            int measure() { return width(count()); }  // disputed
            int main() {
              <!! go {
                csp::yield();
                const auto before = csp::read_counters().stacks_in_use;
                std::printf("%d %d", measure(), static_cast<int>(before));
              };
            }
            """
        self.write("a.cpp", text)
        said = self.build("a.cpp", falls_back=True).stderr
        self.assertRegex(said, r"a\.cpp:\d+:\d+: note: .*the type of an argument")
        self.assertNotIn("error", said)
        self.assert_prints("8 0")
        self.assertEqual(self.build("a.cpp", options=["-Wno-csp-not-lowered"]).stderr, "")
        for option in "--strict", "-Werror=csp-not-lowered":
            said = self.build("a.cpp", options=[option], status=1).stderr
            self.assertRegex(said, rf"a\.cpp:{line_of(text, '// disputed')}:.*disagree")

    def test_a_pack_whose_size_differs(self):
        self.write("a.cpp", HEAD + """
            #include <utility>
            void say(int value) { csp::yield(), std::printf("%d ", value); }
            template <int... All>
            void say_all(std::integer_sequence<int, All...>) { (say(All), ...); }
            constexpr int size = __GNUC__ > 4 ? 3 : 2;
            int main() { <!! go { say_all(std::make_integer_sequence<int, size>()); }; }
            """)
        self.assertIn("the size of a pack", self.build("a.cpp", falls_back=True).stderr)
        self.assert_prints("0 1 2 ")

    def test_an_error_in_the_source_is_given_once(self):
        text = HEAD + "int main() { <!! go { csp::yield(); static_assert(__GNUC__ == 4); }; }\n"
        self.write("a.cpp", text)
        said = self.build("a.cpp", status=1).stderr
        self.assertEqual(said.count("error:"), 1, said)
        self.assertIn(f"a.cpp:{line_of(text, 'static_assert')}:", said)
        self.assertEqual(self.files(), ["a.cpp"])

    def test_a_source_or_a_link_that_fails_is_compiled_once(self):
        self.write("compiler", '#!/bin/sh\ncase "$*" in *-E*) ;; *) echo >> runs;; esac\n'
                   'exec g++ "$@"\n', executable=True)
        for mistake in "static_assert(__GNUC__ == 4);", "void missing(); missing();":
            with self.subTest(mistake):
                self.write("a.cpp",
                           HEAD + f"int main() {{ <!! go {{ csp::yield(); {mistake} }}; }}")
                self.write("runs", "")
                self.build("a.cpp", compiler="./compiler", status=1)
                self.assertEqual(self.read("runs"), "\n")

    def test_an_attribute_that_a_second_body_would_lack(self):
        self.write("a.cpp", HEAD + """
            [[gnu::section("own")]] int placed() { return csp::yield(), 1; }
            int main() { <!! go { placed(); }; }
            """)
        said = self.cspc("--explain", "a.cpp").stdout
        self.assertIn("the attribute 'section' is not lowered", said)

    def test_explain_names_the_calls_behind_which_it_cannot_see(self):
        text = HEAD + """
            #include <functional>
            #include <string>
            void elsewhere();
            CSP_PARKS void marked();
            inline void helper() { elsewhere(); }
            struct base { virtual void run(); };
            void start(base& object, void (*pointer)(int), const std::function<void()>& stored) {
              go [&] {
                helper();  // far
                object.run();  // virtual
                pointer(1);  // pointer
                stored();  // erased
                marked();
                std::puts((std::to_string(1) + "x").c_str());
                csp::yield();
              };
            }
            """
        self.write("a.cpp", text)
        said = self.cspc("--explain", "a.cpp").stdout
        self.assertEqual([int(line) for line in re.findall(r"unseen at a\.cpp:(\d+)", said)],
                         [line_of(text, f"// {kind}")
                          for kind in ("far", "virtual", "pointer", "erased")], said)
        self.assertRegex(said, r"through 'helper' .* -> 'elsewhere'")

    def test_explain_names_the_lowered_calls_whose_callee_may_be_in_another_file(self) -> None:
        text = HEAD + """
            #include <functional>
            #include <variant>
            void elsewhere();
            struct base { virtual void run() { csp::yield(); } };
            void parks(int) { csp::yield(); }
            void (*pointer)(int) = parks;
            std::function<void()> stored = [] { csp::yield(); };
            void start(base& object, std::variant<int, char> either) {
              go [&] {
                object.run();  // virtual
                pointer(1);  // pointer
                stored();  // erased
                std::visit([](auto, auto) { elsewhere(); }, either, either);  // visited
                std::invoke([] { csp::yield(); });
              };
              csp::go(stored);  // spawned
              csp::go(elsewhere);  // far
            }
            """
        self.write("a.cpp", text)
        said = self.cspc("--explain", "a.cpp").stdout
        self.assertNotIn("stack at", said)
        lines = re.findall(r"(?:unseen at |^)a\.cpp:(\d+):\d+: (?:a park|go block: unseen)", said,
                           re.MULTILINE)
        kinds = "virtual", "pointer", "erased", "visited", "spawned", "far"
        self.assertEqual([int(line) for line in lines],
                         [line_of(text, f"// {kind}") for kind in kinds], said)

    def test_explain_names_a_std_function_without_rtti(self) -> None:
        self.write("a.cpp", HEAD + """
            #include <functional>
            std::function<int()> stored = [] { return csp::yield(), 7; };
            int main() { <!! go { std::printf("%d", stored()); }; }
            """)
        said = self.build("-fno-rtti", "a.cpp", options=["--explain"]).stdout
        self.assertIn("is not lowered under '-fno-rtti'", said)
        self.assert_prints("7")

    def test_a_library_that_is_included_ahead_of_csp(self):
        self.write("each.hpp", "template <class F> void twice(F f) { f(), f(); }\n")
        self.write("a.cpp", '#include "each.hpp"\n' + HEAD
                   + 'int main() { <!! go { twice([] { csp::yield(), std::puts("x"); }); }; }\n')
        self.build("a.cpp", options=["--strict"])
        self.assert_prints("x\nx\n")

    def test_a_deep_chain_of_templates_is_over_the_budget(self):
        self.write("chain.hpp", chain_of_templates(30))
        self.write("a.cpp", HEAD + """
            #include "chain.hpp"
            int main() { std::printf("%d", *<!! go { return step0(0) + step27(0); }); }
            """)
        for options, lowered in (([], 3), (["--lowering-budget=2"], 0),
                                 (["--lowering-budget=30"], 30), (["--lowering-budget=none"], 30),
                                 (["--strict"], 30)):
            with self.subTest(options):
                said = self.cspc("--explain", *options, "a.cpp").stdout
                self.assertEqual(said.count("parking function"), lowered, said)
                self.assertEqual("--lowering-budget changes" in said, lowered < 30, said)
        self.build("a.cpp")
        self.assert_prints("31")
        self.assertIn("a number or 'none'", self.cspc("--lowering-budget=-1", GCC, status=2).stderr)
