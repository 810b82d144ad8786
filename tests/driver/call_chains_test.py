"""A block's chain of lowered calls: in a dump, in gdb with a process or a core file, and in the
symbols that a profiler shows."""

import json
import re

from harness import CLANG, GCC, PREFIX, Case, line_of

PARKED = """\
#include <csp/csp.hpp>
#include <iostream>
namespace shop {
int stop() { return 1; }
int begin() { return 0; }
struct till {
  csp::chan<int> coins;
  int count(int depth) {
    if (depth > 0) return count(depth - 1);  // recurs
    return *<! coins;  // waits
  }
};
int serve(till desk, int depth) {
  csp::yield();
  return desk.count(depth);  // counts
}
void report(csp::chan<int> done) {
  csp::sleep(std::chrono::seconds(1 + begin()));  // begins
  csp::dump(std::cerr);
  csp::dump(std::cout, csp::dump_format::json);
  done >! stop();  // stops
}
void finish(csp::chan<int> done) { report(done); }  // reports
}
int main() {
  csp::simulate(1, [] {
    shop::till desk;
    const auto start = [&](int depth) {
      return go {
        volatile char large[3000] = {};
        csp::yield();
        return shop::serve(desk, depth) + large[0];  // serves
      };
    };
    const auto first = start(0), second = start(0), third = start(1), deep = start(100);
    csp::go(shop::serve, desk, 0);
    const csp::chan<int> done(1);
    <! go { shop::finish(done); };  // finishes
    for (int i = 0; i < 5; ++i) desk.coins >! 1;
    csp::sleep(std::chrono::seconds(1));
  });
}
"""

BUSY = """\
#include <csp/csp.hpp>
#include <iostream>
#include <sstream>
long descend(csp::chan<long> c, int depth) {
  volatile long filler[600];  // Too large for the pool, so it goes back to the heap.
  for (auto& each : filler) each = depth * 0x1010101010101;
  return (depth > 0 ? descend(c, depth - 1) : *<! c) + filler[1] % 2;
}
int main() {
  csp::chan<long> c;
  for (int i = 0; i < 8; ++i) go { for (int depth = 0;; ++depth) descend(c, depth % 9); };
  go { while (c >! 1) {} };
  for (int found = 0; found < 2000;) {
    std::ostringstream text;
    csp::dump(text);
    found += text.str().find("in descend at a.cpp:7") != std::string::npos;
  }
  std::cout << "survived" << std::endl;
}
"""


def link(function, marker):
    return f"{function} at a.cpp:{line_of(PARKED, '// ' + marker)}"


WAITS, RECURS = link("shop::till::count", "waits"), link("shop::till::count", "recurs")
COUNTS, SERVES = link("shop::serve", "counts"), link("go block", "serves")


class CallChains(Case):
    def gdb(self, *commands, core=()):
        script = [word for command in commands for word in ("-ex", command, "-ex", "echo ---\\n")]
        result = self.call("gdb", "-batch", "-nx", "-x", PREFIX / "share/csp/gdb/csp_printers.py",
                           *script, "./program", *core, timeout=120, DEBUGINFOD_URLS="")
        self.assertNotIn("Python Exception", result.stdout + result.stderr)
        return result.stdout.split("---\n")

    def check_dump(self):
        result = self.call("./program", timeout=60)
        self.assertIn("".join(f"\n    in {each}" for each in (WAITS, RECURS, COUNTS, SERVES)),
                      result.stderr)
        found = [(group["count"], [f"{each['function']} at {each['file']}:{each['line']}"
                                   for each in group["calls"]])
                 for group in json.loads(result.stdout)["groups"]]
        self.assertCountEqual([each for each in found if each[1]], [
            (2, [WAITS, COUNTS, SERVES]), (1, [WAITS, RECURS, COUNTS, SERVES]),
            (1, [WAITS, COUNTS]), (1, [WAITS, *[RECURS] * 31, "... at :0"])])

    def check_commands(self, core):
        listed = self.gdb("csp blocks", core=core)[0]
        self.assertIn("7 blocks alive", listed)
        addresses = re.findall(r"(?m)^(0x\w+)  parked on take .*, in shop::till::count$", listed)
        chains = self.gdb(*(f"csp chain {each}" for each in addresses), core=core)[:-1]
        self.assertCountEqual([re.findall(r"(?m)^#\d+ +(.* at a.cpp:\d+)$", each)[-102:]
                               for each in [chains[0].partition("parked on")[2], *chains[1:]]],
                              [[WAITS, COUNTS, SERVES]] * 2 + [
                                  [WAITS, RECURS, COUNTS, SERVES], [WAITS, COUNTS],
                                  [*[RECURS] * 100, COUNTS, SERVES]])

    def test_unoptimised(self):
        self.write("a.cpp", PARKED)
        for compiler in (GCC, CLANG):
            with self.subTest(compiler):
                self.build("-g", "a.cpp", compiler=compiler, options=["--strict"], bystander=False)
                self.check_dump()
                *_, backtrace, _, running, _, _ = self.gdb(
                    "break shop::begin", "break shop::stop", "run", "backtrace", "continue",
                    "csp chain", "gcore core")
                self.assertEqual(re.findall(r"(?m)^#\d+ +(.*)", running), [
                    link("shop::report", "stops"), link("shop::finish", "reports"),
                    link("go block", "finishes")])
                frames = re.findall(r"(?m)^#\d+ +(?:0x\w+ in )?(.*)", backtrace)
                self.assertEqual([each.replace(" () ", " ") for each in frames[1:4]],
                                 [link("shop::report", "begins"), link("shop::finish", "reports"),
                                  link("go block", "finishes")], backtrace)
                self.assertNotRegex(backtrace, "machine::|_csp_")
                self.check_commands(["core"])

    def test_optimised_and_without_debug_information(self):
        self.write("a.cpp", PARKED)
        self.build("-O2", "a.cpp", options=["--strict"], bystander=False)
        self.check_dump()
        symbols = self.call("nm", "--demangle", "--defined-only", "program").stdout
        code = re.findall(r"(?m)^\w+ [tTwW] (.*count_csp.*)", symbols)
        self.assertGreater(len(code), 0)
        self.assertEqual([name for name in code if not name.startswith("shop::till::count_")], [])

    def test_a_dump_while_frames_come_and_go(self):
        self.write("a.cpp", BUSY)
        self.build("-O1", "a.cpp", options=["--strict"])
        self.assert_prints("survived\n")
