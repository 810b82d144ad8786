"""A scripted gdb on a lowered block, and the pretty-printers."""

import re

from harness import CLANG, GCC, PREFIX, Case, line_of

# Without the second flag, Clang leaves out the layout of std::string.
DEBUG = {GCC: ["-g"], CLANG: ["-g", "-fstandalone-debug"]}

STEPPED = """\
#include <csp/csp.hpp>
#include <string>

int doubled(csp::chan<int> ch, int factor) {
  int taken = *<! ch;
  taken *= factor;  // in the helper
  return taken;
}

int main() {
  csp::chan<int> ch(4);
  int captured = 7;
  auto block = go {
    int total = 30;
    std::string word = "kept";
    csp::yield();
    total += 5;  // first
    ch >! total;  // second
    total = *<! ch + captured;  // third
    ch >! 21;  // fourth
    return total - doubled(ch, 2) + word.empty();
  };
  return *<!! block;
}
"""

PRINTED = """\
#include <csp/csp.hpp>
#include <csp/sync.hpp>
#include <stdexcept>
#include <string>

struct point { long x, y; };
void stop() {}

int main() {
  csp::simulate(1, [] {
    csp::chan<int> ring(3);
    for (int i = 1; i <= 3; ++i) ring >! i;
    <! ring;
    ring >! 4;
    csp::chan<point> points(csp::sliding(2));
    points >! {1, 2};
    csp::close(points);
    csp::chan<std::string> words(2);
    words >! "one";
    csp::receiver<std::string> view = words;
    const csp::semaphore gate(3'000'000'000);
    const auto permit = gate.hold();
    csp::chan<int> idle;
    auto never = csp::chan<int>::never();
    auto parked = go {  // started
      <! idle;  // parked
    };
    go { <! idle; };
    auto finished = go { return 42; };
    auto failed = go { throw std::runtime_error("planned"); };
    csp::sleep(std::chrono::seconds(1));
    stop();
    csp::close(idle);
    try { <! failed; } catch (const std::runtime_error&) {}
    csp::sleep(std::chrono::seconds(1));
  });
}
"""


class Debugger(Case):
    def gdb(self, *commands):
        script = [word for command in commands for word in ("-ex", command)]
        result = self.call("gdb", "-batch", "-nx", "-x", PREFIX / "share/csp/gdb/csp_printers.py",
                           *script, "./program", timeout=120, CSP_WORKERS=1, DEBUGINFOD_URLS="")
        self.assertNotIn("Python Exception", result.stdout + result.stderr)
        return result.stdout

    def test_break_next_and_print_in_a_lowered_block(self):
        self.write("a.cpp", STEPPED)
        lines = [line_of(STEPPED, "// " + name)
                 for name in ("first", "second", "third", "fourth", "in the helper")]
        for compiler in (GCC, CLANG):
            with self.subTest(compiler):
                self.build(*DEBUG[compiler], "a.cpp", compiler=compiler, options=["--strict"],
                           bystander=False)
                output = self.gdb(f"break a.cpp:{lines[0]}", f"break a.cpp:{lines[-1]}", "run",
                                  "output total", "echo ;", "output captured", "echo ;\\n",
                                  "next", "next", "next", "output total", "echo ;",
                                  "output word", "echo ;\\n", "continue",
                                  "output taken", "echo ;", "output factor", "echo ;\\n")
                stops = [int(number) for number in re.findall(r"(?m)^(\d+)\t", output)]
                self.assertEqual(stops, lines, output)
                values = re.findall(r'(\d+|"\w+");(?=.*;$|$)', re.sub(r"(?m)^\d+\t.*", "", output),
                                    re.MULTILINE)
                self.assertEqual(values, ["30", "7", "42", '"kept"', "21", "2"], output)

    def test_channels_and_tasks_are_pretty_printed(self):
        self.write("a.cpp", PRINTED)
        started, parked = line_of(PRINTED, "// started"), line_of(PRINTED, "// parked")
        expected = {
            "ring": "csp::chan<int> (3 of 3 buffered) = {2, 3, 4}",
            "points": "csp::chan<point> (sliding, 1 of 2 buffered, closed) = {{x = 1, y = 2}}",
            "view": '(1 of 2 buffered) = {"one"}',
            "gate": "csp::semaphore (2999999999 permits free)",
            "idle": "csp::chan<int> (unbuffered, 2 takers waiting)",
            "never": "csp::chan<int> (never ready)",
            "parked": f"(parked on take at a.cpp:{parked}, started at a.cpp:{started})",
            "finished": f"(finished, started at a.cpp:{started + 4}) = {{result = 42}}",
            "failed": f"csp::task<void> (failed, started at a.cpp:{started + 5})",
        }
        for compiler, backend in ((GCC, "machine"), (CLANG, "stackful")):
            self.build(*DEBUG[compiler], "a.cpp", compiler=compiler, options=[f"--backend={backend}"])
            output = self.gdb("break stop", "run", "up", *(f"print {name}" for name in expected))
            printed = re.findall(r"(?m)^\$\d+ = (.*)", output)
            self.assertEqual(len(printed), len(expected), output)
            for text, wanted in zip(printed, expected.values()):
                with self.subTest(backend=backend, wanted=wanted):
                    self.assertEqual(text[-len(wanted):], wanted)
