#include "driver/crash_report.hpp"

#include <unistd.h>

#include <array>
#include <csignal>
#include <cstdio>
#include <cstring>

namespace cspc::driver {
namespace {

std::array<char, 4096> crash_message;

void report_crash(int signal_number) {
  [[maybe_unused]] const ssize_t written =
      ::write(STDERR_FILENO, crash_message.data(), std::strlen(crash_message.data()));
  ::raise(signal_number);
}

}  // namespace

void report_crashes_in(const std::string& source) {
  std::snprintf(crash_message.data(), crash_message.size(),
                "%s: error: cspc crashed on this file, which is a bug in cspc; "
                "--backend=stackful may get past it\n",
                source.c_str());
  // The crash may be a stack overflow.
  static std::array<char, 65536> handler_stack;
  stack_t stack{};
  stack.ss_sp = handler_stack.data();
  stack.ss_size = handler_stack.size();
  ::sigaltstack(&stack, nullptr);
  struct sigaction action{};
  action.sa_handler = report_crash;
  action.sa_flags = static_cast<int>(SA_ONSTACK | SA_RESETHAND);
  for (const int signal_number : {SIGSEGV, SIGBUS, SIGILL, SIGFPE, SIGABRT}) {
    ::sigaction(signal_number, &action, nullptr);
  }
}

}  // namespace cspc::driver
