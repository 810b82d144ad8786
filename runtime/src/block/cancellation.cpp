#include "block/cancellation.hpp"

#include <cxxabi.h>

#include <typeinfo>
#include <utility>

#include <csp/deadline.hpp>
#include <csp/detail/guards.hpp>
#include <csp/errors.hpp>
#include <csp/task.hpp>

#include "base/mutex.hpp"
#include "base/sanitizers.hpp"
#include "block/cancellation_wave.hpp"

namespace csp {
namespace detail {
namespace {

bool has_flag(const block& subject, std::uint8_t wanted) noexcept {
  return (subject.flags.load(std::memory_order_acquire) & wanted) != 0;
}

void set_flag(block& target, std::uint8_t changed, bool value) noexcept {
  if (value) {
    target.flags.fetch_or(changed, std::memory_order_acq_rel);
  } else {
    target.flags.fetch_and(static_cast<std::uint8_t>(~changed), std::memory_order_acq_rel);
  }
}

/// The next region from which a cancellation reaches into `inner`.
cancel_region* next_within_reach(const cancel_region& inner) noexcept {
  return inner.is_barrier ? nullptr : inner.outer;
}

bool is_task_cancelled_and_unmasked(const block& self) noexcept {
  return has_flag(self, flag::task_cancelled) && !has_flag(self, flag::task_masked);
}

/// Masks or unmasks all that a barrier above `innermost` hides, and recomputes `cancel_pending`.
void set_masked(block& self, cancel_region* innermost, bool masked) noexcept {
  const mutex_guard guard(cancellation_lock_of(self));
  bool reaches_task = true;
  bool any_cancelled = false;
  for (cancel_region* at = innermost; at != nullptr; at = next_within_reach(*at)) {
    at->is_masked = masked;
    any_cancelled |= at->is_cancelled.load(std::memory_order_relaxed);
    reaches_task = !at->is_barrier;
  }
  if (reaches_task) set_flag(self, flag::task_masked, masked);
  any_cancelled |= is_task_cancelled_and_unmasked(self);
  set_flag(self, flag::cancel_pending, any_cancelled && !masked);
}

/// The start of the C++ ABI's record of an exception that is being handled.
struct caught_exception {
#ifdef _LIBCPPABI_VERSION
  void* library_fields[2];
#endif
  void* type_destructor_and_handlers[4];
  caught_exception* outer;
};

/// The innermost `cancelled` whose handler the thread is in. The ABI tells only of the innermost
/// exception, so each in turn is made to look like that.
std::exception_ptr cancellation_being_handled(const thread_state& thread) noexcept {
  void*& caught = thread.stacks.exceptions->caught;
  void* const innermost = caught;
  std::exception_ptr found;
  // The record of another language's exception has no link, and gives no exception_ptr.
  while ((found = std::current_exception()) && !is_handling_cancellation()) {
    caught = static_cast<caught_exception*>(caught)->outer;
  }
  caught = innermost;
  return found;
}

}  // namespace

bool is_handling_cancellation() noexcept {
  const std::type_info* const type = abi::__cxa_current_exception_type();
  return type != nullptr && *type == typeid(cancelled);
}

bool is_cleaning_up(const thread_state& thread) noexcept {
  const cancel_region* const region = region_of(*thread.current);
  if (thread.stacks.cleanup_depth != 0) return true;
  if (thread.stacks.exceptions->uncaught > (region != nullptr ? region->baseline.uncaught : 0))
    return true;
  const std::exception_ptr handled = cancellation_being_handled(thread);
  return handled && (region == nullptr || handled != region->baseline.handled);
}

void open_amid_cleanup(thread_state& thread, cancel_region& region) noexcept {
  block& self = *thread.current;
  region.was_shielded = has_flag(self, flag::shielded);
  region.is_barrier = region.was_shielded || is_cleaning_up(thread);
  push_region(self, region);
  if (!region.is_barrier) {
    if (region.outer != nullptr) region.baseline = region.outer->baseline;
    return inherit_deadline(region);
  }
  region.baseline = {thread.stacks.exceptions->uncaught, cancellation_being_handled(thread)};
  region.outer_cleanup_depth = std::exchange(thread.stacks.cleanup_depth, 0);
  set_masked(self, region.outer, true);
  set_flag(self, flag::shielded, false);
}

void await_cancellers(const block& self) noexcept {
  const mutex_guard guard(cancellation_lock_of(self));
}

CSP_ENTRY_POINT void finish_closing(cancel_region& closed) noexcept {
  block& self = *closed.owner;
  if (closed.is_barrier) this_thread().stacks.cleanup_depth = closed.outer_cleanup_depth;
  if (closed.was_shielded) set_flag(self, flag::shielded, true);
  if (closed.is_barrier || closed.is_cancelled.load(std::memory_order_relaxed)) {
    set_masked(self, closed.outer, false);
  } else {
    await_cancellers(self);
  }
  closed.await_wave();
}

bool is_cancelled_from_outside(const cancel_region& inner) noexcept {
  for (const cancel_region* at = next_within_reach(inner); at != nullptr;
       at = next_within_reach(*at)) {
    if (at->is_cancelled.load(std::memory_order_relaxed)) return true;
  }
  return is_task_cancelled_and_unmasked(*inner.owner);
}

void deliver_cancellation(block& self) noexcept {
  annotate_acquire(&self.flags);
  await_cancellers(self);
  const cancel_region* outermost = nullptr;
  const bool is_whole_task = is_task_cancelled_and_unmasked(self);
  for (const cancel_region* at = region_of(self); at != nullptr; at = next_within_reach(*at)) {
    if (is_whole_task || at->is_cancelled.load(std::memory_order_relaxed)) outermost = at;
  }
  if (outermost == nullptr) return;
  for (cancel_region* at = region_of(self); at != outermost->outer; at = at->outer) {
    at->was_cut_short = true;
    at->await_wave();
  }
}

CSP_ENTRY_POINT void throw_cancelled(block& self) {
  deliver_cancellation(self);
  throw cancelled();
}

CSP_ENTRY_POINT void throw_if_cancelled() {
  const thread_state& thread = this_thread();
  if (must_throw_cancelled(*thread.current) && !is_cleaning_up(thread))
    throw_cancelled(*thread.current);
}

// A thread that has never used the runtime runs nothing that could be cancelled.

CSP_ENTRY_POINT bool enter_cleanup() noexcept {
  thread_state* const self = attached_state;
  if (self != nullptr) ++self->stacks.cleanup_depth;
  return self != nullptr;
}

CSP_ENTRY_POINT void leave_cleanup() noexcept {
  if (thread_state* const self = attached_state) --self->stacks.cleanup_depth;
}

CSP_ENTRY_POINT block* raise_shield() noexcept {
  block& self = *this_thread().current;
  const auto before = self.flags.fetch_or(flag::shielded, std::memory_order_relaxed);
  return (before & flag::shielded) == 0 ? &self : nullptr;
}

void lower_shield(block* shielded) noexcept {
  if (shielded != nullptr) set_flag(*shielded, flag::shielded, false);
}

}  // namespace detail

CSP_ENTRY_POINT bool cancellation_requested() noexcept {
  detail::block& self = *detail::this_thread().current;
  if (!detail::has_flag(self, detail::flag::cancel_pending)) return false;
  detail::deliver_cancellation(self);
  return true;
}

CSP_ENTRY_POINT std::optional<std::chrono::steady_clock::time_point> current_deadline() noexcept {
  const detail::cancel_region* const region = detail::region_of(*detail::this_thread().current);
  if (region == nullptr || region->deadline == detail::steady::time_point::max())
    return std::nullopt;
  return region->deadline;
}

}  // namespace csp
