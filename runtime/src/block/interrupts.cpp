// Passing a cancellation on to a call that blocks.
//
// A call puts its request in the table and then looks at `cancel_pending`. A canceller sets that
// and then looks in the table, so one of them sees the other.
// Whoever takes a request out of the table owns the interruption: a canceller makes it, and the
// call's own end forgoes it.

#include "block/interrupts.hpp"

#include <algorithm>
#include <unordered_map>

#include <csp/errors.hpp>

#include "base/mutex.hpp"
#include "base/threads.hpp"
#include "block/cancellation.hpp"

namespace csp::detail {

namespace {

class interrupt_table {
 public:
  void add(interrupt_request& request) {
    const mutex_guard guard(lock_);
    requests_.emplace(&request.owner, &request);
  }

  /// Takes out one of the block's requests that passes the test, or gives null.
  template <class Test>
  interrupt_request* take(const block& owner, Test test) noexcept {
    const mutex_guard guard(lock_);
    const auto [first, last] = requests_.equal_range(&owner);
    const auto found = std::find_if(first, last, [&](auto& entry) { return test(*entry.second); });
    return found != last ? requests_.extract(found).mapped() : nullptr;
  }

 private:
  mutex lock_{lock_rank::leaf};
  std::unordered_multimap<const block*, interrupt_request*> requests_ CSP_GUARDED_BY(lock_);
};

bool is_due(const interrupt_request& request) noexcept {
  if (request.region == nullptr) return is_task_cancelled(request.owner);
  return request.region->is_cancelled.load() || is_cancelled_from_outside(*request.region);
}

void make_interruption(void* address) noexcept {
  auto& request = *static_cast<interrupt_request*>(address);
  annotate_acquire(&request);
  try {
    request.interrupt(request.argument);
  } catch (...) {
    report_unhandled(std::current_exception(), request.where);
  }
  request.finished.set();
}

void start_interruption(interrupt_request& taken) noexcept {
  // An interruption may itself block, and the canceller may be the timers' thread.
  try {
    start_user_thread("csp-interrupt", &make_interruption, &taken, user_signal_mask());
  } catch (...) {
    const outside_block outside(this_thread());
    make_interruption(&taken);
  }
}

bool try_take(interrupt_request& request) noexcept {
  const auto is_this = [&](const interrupt_request& each) { return &each == &request; };
  return per_process<interrupt_table>().take(request.owner, is_this) != nullptr;
}

}  // namespace

void interrupt_request::submit() {
  annotate_release(this);
  per_process<interrupt_table>().add(*this);
}

void interrupt_request::interrupt_now() noexcept {
  if (try_take(*this)) start_interruption(*this);
}

bool interrupt_request::withdraw() noexcept {
  if (try_take(*this)) return true;
  finished.wait();
  return false;
}

void interrupt_calls_of(block& cancelled) noexcept {
  while (interrupt_request* const due = per_process<interrupt_table>().take(cancelled, &is_due))
    start_interruption(*due);
}

}  // namespace csp::detail
