"""<csp/coro.hpp> with the task type of an installed coroutine library, QCoro."""

import shlex

from harness import ROOT, Case

PROGRAM = """\
#include <csp/coro.hpp>
#include <iostream>
#include <qcoro/qcorotask.h>

QCoro::Task<int> square_each(csp::chan<int> numbers, csp::chan<int> squares) {
  for (int count = 0;; ++count) {
    const auto number = co_await csp::async_take(numbers);
    if (!number) co_return count;
    if (*number < 0) throw std::invalid_argument("negative");
    co_await csp::async_put(squares, *number * *number);
  }
}

int main() {
  // QCoro's tasks are not safe between threads.
  <!! csp::scheduler::pool(1, 1).go([] {
    for (const int last : {3, -3}) {
      csp::chan<int> numbers, squares;
      auto counting = go { return csp::await(square_each(numbers, squares)); };
      numbers >! 12;
      std::cout << *<! squares << ' ';
      numbers >! last;
      csp::close(numbers);
      if (last > 0) <! squares;
      try {
        std::cout << *<! counting << '\\n';
      } catch (const std::exception& error) {
        std::cout << error.what() << '\\n';
      }
    }
  });
}
"""


class QCoro(Case):
    def test_a_task_takes_and_puts_and_a_block_awaits_it(self):
        self.call("bash", "-c", 'source "$1" && need_packages qcoro-qt5-dev', "bash",
                  ROOT / "tools/packages.sh")
        qt = shlex.split(self.call("pkg-config", "--cflags", "--libs", "Qt5Core").stdout)
        self.write("main.cpp", PROGRAM)
        for backend in ("machine", "stackful"):
            self.build("-std=c++20", "-fPIC", "-I/usr/include/qcoro5", "main.cpp", *qt,
                       options=[f"--backend={backend}", "-Werror"])
            self.assert_prints("144 2\n144 negative\n")
