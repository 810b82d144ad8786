#include "stack/overflow.hpp"

#include <sys/mman.h>
#include <unistd.h>

#include <atomic>
#include <csignal>
#include <cstdio>

#include "base/per_process.hpp"
#include "base/report.hpp"
#include "stack/stack_pool.hpp"

namespace csp::detail {
namespace {

/// The earlier handler runs here too, and may symbolise a backtrace.
constexpr std::size_t signal_stack_size = std::size_t{512} * 1024;

struct sigaction previous_fault_action;
std::atomic<bool> previous_has_run{false};

void report_overflow(const thread_state& self, const pooled_stack& stack) noexcept {
  const site start = unpack(self.inspection.running_site.load(std::memory_order_relaxed));
  char message[512];
  const int length = std::snprintf(message, sizeof message,
                                   "csp: fatal: stack overflow in the block started at %.300s:%d; "
                                   "its stack is %zu KiB; raise CSP_STACK_SIZE above that\n",
                                   start.file, start.line, stack.usable_size / 1024);
  const ssize_t written = write(STDERR_FILENO, message, static_cast<std::size_t>(length));
  static_cast<void>(written);
}

/// Does what the kernel would have done had the earlier action still been in place.
void pass_on(int signal, siginfo_t* info, void* context) noexcept {
  const struct sigaction& previous = previous_fault_action;
  const bool was_sent = info->si_code <= 0;
  const bool is_spent = (previous.sa_flags & SA_RESETHAND) != 0 && previous_has_run.exchange(true);
  if (previous.sa_handler == SIG_IGN && was_sent) return;
  if (previous.sa_handler == SIG_DFL || previous.sa_handler == SIG_IGN || is_spent) {
    static_cast<void>(std::signal(signal, SIG_DFL));
    if (was_sent) static_cast<void>(std::raise(signal));  // Else it faults again.
  } else if ((previous.sa_flags & SA_SIGINFO) != 0) {
    previous.sa_sigaction(signal, info, context);
  } else {
    previous.sa_handler(signal);
  }
}

void on_fault(int signal, siginfo_t* info, void* context) {
  const thread_state* self = state_in_signal_handler();
  const pooled_stack* stack = self != nullptr ? self->stacks.running : nullptr;
  const char* address = static_cast<const char*>(info->si_addr);
  if (stack != nullptr && address < stack->bottom && address >= stack->bottom - guard_size) {
    report_overflow(*self, *stack);
  }
  pass_on(signal, info, context);
}

/// It takes the earlier handler's mask and flags, so that the kernel applies them for both.
struct fault_handler {
  fault_handler() noexcept {
    struct sigaction action{};
    if (is_installed || sigaction(SIGSEGV, nullptr, &previous_fault_action) != 0) return;
    action.sa_sigaction = &on_fault;
    action.sa_mask = previous_fault_action.sa_mask;
    action.sa_flags =
        SA_SIGINFO | SA_ONSTACK | (previous_fault_action.sa_flags & (SA_NODEFER | SA_RESTART));
    is_installed = sigaction(SIGSEGV, &action, nullptr) == 0;
  }

  static inline bool is_installed = false;  ///< A forked child keeps it.
};

}  // namespace

void prepare_for_overflow(thread_state& self) noexcept {
  per_process<fault_handler>();
  self.stacks.has_signal_stack = true;
  stack_t current{};
  if (!fault_handler::is_installed || sigaltstack(nullptr, &current) != 0 ||
      (current.ss_flags & SS_DISABLE) == 0) {
    return;
  }
  if (self.stacks.signal_stack == nullptr) {
    void* mapping = mmap(nullptr, signal_stack_size, PROT_READ | PROT_WRITE,
                         MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (mapping == MAP_FAILED) return;  // An overflow still faults, only without the report.
    self.stacks.signal_stack = mapping;
  }
  const stack_t own{self.stacks.signal_stack, 0, signal_stack_size};
  sigaltstack(&own, nullptr);
}

}  // namespace csp::detail
