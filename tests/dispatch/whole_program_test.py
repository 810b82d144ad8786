"""Calls across files are lowered with no annotation, and nothing rests on the summaries."""

from harness import GCC, Case, pkg_config

# A block in main.cpp calls session.cpp, which never includes csp. That makes a virtual call,
# through a second base, to stream.cpp, which parks.
SOURCES = {
    "api.hpp": """
        #pragma once
        struct stream { virtual int read() = 0; };
        stream& open_stream();
        int serve(stream& source);
        int unrelated();
        """,
    "main.cpp": """
        #include <csp/csp.hpp>
        #include <cstdio>
        #include "api.hpp"
        int main() { std::printf("%d", *<!! go { return serve(open_stream()) + unrelated(); }); }
        """,
    "session.cpp": """
        #include "api.hpp"
        int serve(stream& source) { return 100 + source.read(); }
        """,
    "stream.cpp": """
        #include <csp/csp.hpp>
        #include <csp/inspect.hpp>
        #include "api.hpp"
        namespace {
        struct first { virtual void other() {} int base = 10; };
        struct watcher : first, stream {
          int read() override {
            return base + *<! go { return int(csp::read_counters().stacks_in_use); };
          }
        };
        }
        stream& open_stream() { static watcher one; return one; }
        """,
    "unrelated.cpp": """
        #include "api.hpp"
        #include "generated.hpp"
        int unrelated() { return generated; }
        """,
}
AS_MACHINES = "110"
ON_A_STACK = "111"


class Program(Case):
    def setUp(self):
        super().setUp()
        self.environment["CSP_WORKERS"] = "1"
        for name, text in SOURCES.items():
            self.write(name, text)

    def edit(self, name, old, new):
        self.assertIn(old, self.read(name))
        self.write(name, self.read(name).replace(old, new))


class Summaries(Program):
    NAMES = ("main", "session", "stream", "unrelated")

    def setUp(self):
        super().setUp()
        self.write("generated.hpp", "const int generated = 0;\n")

    def summarise(self):
        for name in self.NAMES:
            self.cspc("--summarise", f"{name}.cpp", "-o", f"{name}.summary")
        self.cspc("--merge", *(f"{name}.summary" for name in self.NAMES))

    def compile(self, *names, options=(), **more):
        for name in names:
            result = self.cspc(f"--whole-program={name}.parks", *options, GCC, "-fPIC", "-c",
                               f"{name}.cpp", **more)
        return result

    def link(self, *inputs):
        self.call(GCC, *inputs, *pkg_config("--libs"), "-Wl,-rpath,$ORIGIN", "-o", "program")

    def assert_runs_as_machines(self) -> None:
        self.summarise()
        self.compile(*self.NAMES, options=["--strict"])
        self.link("main.o", "session.o", "stream.o", "unrelated.o")
        self.assert_prints(AS_MACHINES)

    def test_a_callee_that_is_not_as_summarised(self):
        self.summarise()
        self.compile(*self.NAMES)
        self.link("main.o", "session.o", "stream.o", "unrelated.o")
        self.assert_prints(AS_MACHINES)

        with self.subTest("compiled plainly"):
            self.call(GCC, "-c", "session.cpp", "-o", "plain.o")
            self.link("main.o", "plain.o", "stream.o", "unrelated.o")
            self.assert_prints(ON_A_STACK)

        with self.subTest("wrapped by the linker"):
            self.write("wrap.cpp", 'extern "C" int __wrap__Z5serveR6stream(void*) { return 7; }\n')
            self.link("main.o", "session.o", "stream.o", "unrelated.o", "wrap.cpp",
                      "-Wl,--wrap=_Z5serveR6stream")
            self.assert_prints("7")

        with self.subTest("in a shared library"):
            self.call(GCC, "-shared", "session.o", "-o", "libsession.so")
            self.link("main.o", "stream.o", "unrelated.o", "-L.", "-lsession", "-rdynamic")
            self.assert_prints(ON_A_STACK)

        with self.subTest("interposed"):
            self.call(GCC, "-shared", "main.o", "session.o", "stream.o", "unrelated.o",
                      *pkg_config("--libs"), "-o", "liball.so")
            self.write("other.cpp", "struct stream;\nint serve(stream&) { return 8; }\n")
            self.link("other.cpp", "-L.", "-lall")
            self.assert_prints("8")

        with self.subTest("stale"):
            self.edit("session.cpp", "source.read()", "(&source != nullptr)")
            self.compile("session")
            self.link("main.o", "session.o", "stream.o", "unrelated.o")
            self.assert_prints("101")

    def test_a_pointer_to_a_function_that_is_private_to_another_file(self):
        self.edit("api.hpp", "int unrelated();",
                  "int unrelated();\nextern int (*handler)(stream&);")
        self.edit("main.cpp", "serve(", "handler(")
        self.edit("session.cpp", "int serve(", "static int handle(")
        self.write("session.cpp", self.read("session.cpp") + "int (*handler)(stream&) = handle;\n")
        self.assert_runs_as_machines()

        self.edit("session.cpp", "= handle;", "= [](stream& given) { return handle(given); };")
        self.assert_runs_as_machines()

        self.edit("session.cpp", "[](stream& given)", "[](auto& given)")
        self.summarise()
        refusal = self.compile("session", options=["--strict"], status=1)
        self.assertIn("a lambda that is converted to a function pointer", refusal.stderr)

    def test_a_handler_behind_a_std_function_in_another_file(self) -> None:
        self.edit("api.hpp", "int unrelated();", "int unrelated();\n#include <functional>\n"
                  "extern std::function<long(stream&)> handler;")
        self.edit("main.cpp", "serve(open_stream())", "int(handler(open_stream()))")
        self.write("session.cpp", self.read("session.cpp")
                   + "decltype(handler) handler = [](auto& given) { return serve(given); };\n")
        self.assert_runs_as_machines()

        self.edit("session.cpp", "[](auto& given) { return serve(given); }", "std::ref(serve)")
        self.summarise()
        refusal = self.compile("session", options=["--strict"], status=1)
        self.assertRegex(refusal.stderr, r"session\.cpp:4:\d+: error: .*holds it through a binder")

    def test_strict_and_explain_see_the_whole_program(self):
        self.write("session.cpp", """
            #include <algorithm>
            #include "api.hpp"
            int serve(stream& source) {
              int n;
              std::generate(&n, &n + 1, [&] { return source.read(); });
              return n;
            }
            """)
        self.write("unrelated.cpp", self.read("session.cpp").replace("serve", "only_for_threads"))
        self.summarise()
        said = self.compile("session", options=["--strict"], status=1).stderr
        self.assertRegex(said, r"session\.cpp:6:\d+: error: .*virtual 'stream::read'")
        self.compile("unrelated", options=["--strict"])
        said = self.compile("main", options=["--explain"]).stdout
        self.assertIn("dispatched call of 'serve'", said)

    def test_bad_input(self):
        self.write("broken.cpp", "int f() { return missing; }\n")
        said = self.cspc("--summarise", "broken.cpp", "-o", "broken.summary").stderr
        self.assertIn("broken.cpp: warning: Clang cannot read this file", said)
        self.cspc("--merge", "broken.summary")
        header = "csp summary 2\n"
        damaged = "+ 1\tf", "+ x\tf", "s 0\t", "f 1\tf", "n 0\t\t\nf 0\tf\nb 1\t"
        for text in "", "int f();\n", "csp summary 1\n", *(f"{header}{x}\n" for x in damaged):
            self.write("bad.summary", text)
            self.assertIn("is not a summary", self.cspc("--merge", "bad.summary", status=2).stderr)
        self.assertIn("session.parks", self.compile("session", status=2).stderr)
        self.assertIn("one source at a time", self.cspc(
            "--whole-program=broken.parks", GCC, "main.cpp", "session.cpp", status=2).stderr)
