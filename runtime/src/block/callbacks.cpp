#include "block/callbacks.hpp"

#include <csp/async.hpp>
#include <csp/errors.hpp>

#include "base/report.hpp"

namespace csp::detail {
namespace {

/// A callback may complete another, and so on down a long buffer. Past this depth they are queued.
constexpr unsigned max_callback_depth = 32;

void call_and_free(block& completed) noexcept {
  const shown_to_tsan shown;
  annotate_acquire(&completed);
  auto* request = static_cast<callback*>(&completed);
  try {
    request->complete();
  } catch (...) {
    report_unhandled(std::current_exception(),
                     unpack(request->start.load(std::memory_order_relaxed)));
  }
  delete request;
}

}  // namespace

void callback::report_failure() const noexcept {
  if (!is_handling_cancellation())
    report_unhandled(std::current_exception(), unpack(start.load(std::memory_order_relaxed)));
}

void run_callback(thread_state& self, block& completed) noexcept {
  if (self.callbacks.depth == max_callback_depth)
    return self.callbacks.postponed.push_back(completed);
  const outside_block outside(self);
  ++self.callbacks.depth;
  for (block* next = &completed; next != nullptr; next = self.callbacks.postponed.pop_front()) {
    call_and_free(*next);
  }
  --self.callbacks.depth;
}

void discard_callback(thread_state& self, block& uncalled) noexcept {
  const outside_block outside(self);
  const shown_to_tsan shown;
  annotate_acquire(&uncalled);
  delete static_cast<callback*>(&uncalled);
}

}  // namespace csp::detail
