#include "stack/overflow.hpp"

#include <sys/mman.h>
#include <unistd.h>

#include <csignal>
#include <cstdio>

#include "base/report.hpp"
#include "stack/stack_pool.hpp"

namespace csp::detail {
namespace {

constexpr std::size_t signal_stack_size = std::size_t{64} * 1024;

struct sigaction previous_fault_action;

void report_overflow(const thread_state& self, const pooled_stack& stack) noexcept {
  const site start = unpack(self.running_site.load(std::memory_order_relaxed));
  char message[512];
  const int length = std::snprintf(message, sizeof message,
                                   "csp: fatal: stack overflow in the block started at %.300s:%d; "
                                   "its stack is %zu KiB; raise CSP_STACK_SIZE above that\n",
                                   start.file, start.line, stack.usable_size / 1024);
  const ssize_t written = write(STDERR_FILENO, message, static_cast<std::size_t>(length));
  static_cast<void>(written);
}

void on_fault(int signal, siginfo_t* info, void* context) {
  const pooled_stack* stack = attached_state != nullptr ? attached_state->stack : nullptr;
  const char* address = static_cast<const char*>(info->si_addr);
  if (stack != nullptr && address < stack->bottom && address >= stack->bottom - guard_size) {
    report_overflow(*attached_state, *stack);
  }
  const struct sigaction& previous = previous_fault_action;
  if (previous.sa_handler == SIG_DFL || previous.sa_handler == SIG_IGN) {
    static_cast<void>(std::signal(signal, SIG_DFL));
    if (info->si_code <= 0) static_cast<void>(std::raise(signal));  // Else it faults again.
  } else if ((previous.sa_flags & SA_SIGINFO) != 0) {
    previous.sa_sigaction(signal, info, context);
  } else {
    previous.sa_handler(signal);
  }
}

bool install_fault_handler() noexcept {
  struct sigaction action{};
  action.sa_sigaction = &on_fault;
  action.sa_flags = SA_SIGINFO | SA_ONSTACK;
  return sigaction(SIGSEGV, &action, &previous_fault_action) == 0;
}

}  // namespace

void prepare_for_overflow(thread_state& self) noexcept {
  static const bool installed = install_fault_handler();
  self.has_signal_stack = true;
  stack_t current{};
  if (!installed || sigaltstack(nullptr, &current) != 0 || (current.ss_flags & SS_DISABLE) == 0) {
    return;
  }
  if (self.signal_stack == nullptr) {
    void* mapping = mmap(nullptr, signal_stack_size, PROT_READ | PROT_WRITE,
                         MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (mapping == MAP_FAILED) return;  // An overflow still faults, only without the report.
    self.signal_stack = mapping;
  }
  const stack_t own{self.signal_stack, 0, signal_stack_size};
  sigaltstack(&own, nullptr);
}

}  // namespace csp::detail
