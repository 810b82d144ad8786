"""The calls of a block that holds a stack: in a dump, in a deadlock's report, and in gdb."""

import json
import re

from harness import CLANG, GCC, PREFIX, Case, line_of

# Two transfers deadlock under std::cref, which no machine can see through. The first one's
# block was resumed inside `serve`, so `route` and its own machine have no frames on the stack.
TRANSFERS = """\
#include <csp/csp.hpp>
#include <csp/sync.hpp>
#include <functional>
#include <iostream>
using namespace std::chrono_literals;
namespace bank {
csp::mutex a, b;
volatile int moved;
[[gnu::noinline]] void transfer(const csp::mutex& from, const csp::mutex& to) {
  const auto first = from.hold();
  csp::sleep(1s);
  const auto second = to.hold();  // waits
  moved = 1;
}
std::function<void()> handlers[] = {
    [] { transfer(a, b), moved = 2; },  // handles
    [] { transfer(b, a), moved = 3; }};
void serve(int which) {
  for (int i = 0; i < 3; ++i) csp::sleep(1ms);
  std::cref(handlers[which])();  // serves
  moved = 4;
}
void route(int which) {
  for (int i = 0; i < 3; ++i) csp::sleep(1ms);
  serve(which);  // routes
  moved = 5;
}
[[gnu::noinline]] void stop() { moved = 6; }
}
int main() {
  try {
    csp::simulate(1, [] {
      for (int which : {0, 1}) go {
        bank::route(which);  // starts
        bank::moved = 7;
      };
      csp::sleep(1h);
      csp::dump(std::cout, csp::dump_format::json);
      bank::stop();
      <! csp::chan<int>();
    });
  } catch (const csp::deadlock& error) {
    std::cerr << error.what();
  }
}
"""

MAIN_WAITS = """\
#include <csp/sync.hpp>
int main() {
  csp::mutex lock;
  lock.lock();
  lock.lock();  // waits
  lock.unlock();
}
"""


def at(marker: str) -> str:
    return f"a.cpp:{line_of(TRANSFERS, '// ' + marker)}"


CALLS = [("bank::transfer", at("waits")), ("lambda", at("handles")), ("bank::serve", at("serves")),
         ("bank::route", at("routes")), ("go block", at("starts"))]


class Backtraces(Case):
    def setUp(self) -> None:
        super().setUp()
        self.write("a.cpp", TRANSFERS)

    def dumped_calls(self) -> list[list[tuple[str, str]]]:
        result = self.call("./program", timeout=60)
        self.report = result.stderr
        self.groups = [each for each in json.loads(result.stdout)["groups"] if each["parked"]]
        return [[(re.sub(r"^lambda.*", "lambda", call["function"]),
                  f"{call['file'].rpartition('/')[2]}:{call['line']}")
                 for call in group["calls"] if not call["function"].startswith("csp::")]
                for group in self.groups]

    def check_dump(self) -> None:
        self.assertIn(CALLS, self.dumped_calls())
        self.assertEqual([group["parked"]["line"] for group in self.groups],
                         [line_of(TRANSFERS, "// waits")] * 2)
        place = rf"\S*{at('waits')}"
        self.assertRegex(self.report, rf"parked in take at {place}, holding a stack\n"
                         rf"    in csp::mutex::hold at .*\n    in bank::transfer at {place}\n")

    def check_gdb(self) -> None:
        chain_each = ("python import csp_blocks; [gdb.execute(f'csp chain {int(each.address)}') "
                      "for each in csp_blocks.live_blocks()]")
        commands = ["break bank::stop", "run", "csp blocks", chain_each, "backtrace 1"]
        result = self.call("gdb", "-batch", "-nx", "-x", PREFIX / "share/csp/gdb/csp_printers.py",
                           *(word for each in commands for word in ("-ex", each)), "./program",
                           timeout=120, DEBUGINFOD_URLS="")
        said = result.stdout + result.stderr
        self.assertNotIn("Python Exception", said)
        listed = re.findall(rf"parked on take at {at('waits')}, .*, in bank::transfer\n", said)
        self.assertEqual(len(listed), 2, said)
        self.assertRegex(said, "".join(rf"#\d+ +{name if '::' in name else '.*'} at {place}\n"
                                       for name, place in CALLS))
        self.assertRegex(said, r"\n#0 +bank::stop")

    def test_unoptimised(self) -> None:
        for backend in ("machine", "stackful"):
            with self.subTest(backend):
                self.build("-g", "a.cpp", options=[f"--backend={backend}"])
                self.check_dump()
                self.check_gdb()

    def test_optimised(self) -> None:
        for compiler in (GCC, CLANG):
            with self.subTest(compiler):
                self.build("-g", "-O2", "a.cpp", compiler=compiler)
                self.check_dump()

    def test_without_debug_information(self) -> None:
        self.build("-O2", "a.cpp")
        for calls in self.dumped_calls():
            self.assertEqual(calls[0], ("bank::transfer", ":0"))
            self.assertEqual(calls[-2:], CALLS[-2:])

    def test_the_place_of_the_main_thread(self) -> None:
        self.write("main.cpp", MAIN_WAITS)
        self.build("-g", "main.cpp")
        report = self.call("./program", status=-6, timeout=60, CSP_ON_DEADLOCK="abort").stderr
        line = line_of(MAIN_WAITS, "// waits")
        self.assertRegex(report, rf"main thread waits at \S*main.cpp:{line},")
