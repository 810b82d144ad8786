// The entry points of semaphores and mutexes. semaphore_state.hpp has the protocol.

#include <stdexcept>

#include "block/holding.hpp"
#include "sync/semaphore_state.hpp"

namespace csp::detail {

CSP_ENTRY_POINT semaphore_header* make_semaphore(std::size_t free, std::size_t limit,
                                                 barging rule) {
  return new semaphore_state(free, limit, rule);
}

CSP_ENTRY_POINT void drop_reference(semaphore_header& target) noexcept {
  annotate_release(&target.most_in_state);
  if (target.state.fetch_sub(semaphore_header::one_reference) / semaphore_header::one_reference > 1)
    return;
  annotate_acquire(&target.most_in_state);
  delete &semaphore_state::of(&target);
}

CSP_ENTRY_POINT bool try_acquire_fast(const semaphore_handle& handle,
                                      permit_holder holder) noexcept {
  return with_this_thread([&handle, holder](thread_state& self) CSP_INLINE_LAMBDA {
    // What a mutex guards often lies beside its handle, so both lines are on the other core.
    if (CSP_UNLIKELY(self.contention.contested.semaphore_handle == &handle)) {
      prefetch_for_write(&handle);
      prefetch_for_write(self.contention.contested.semaphore);
    }
    semaphore_header* const source = handle.get();
    return source != nullptr && self.queue != nullptr && !may_be_cancelled(*self.current) &&
           try_tick(self) && semaphore_state::of(source).try_acquire_fast(self, holder, handle);
  });
}

CSP_ENTRY_POINT bool try_acquire_in_turn(semaphore_header* source, permit_holder holder) noexcept {
  return source != nullptr &&
         semaphore_state::of(source).try_acquire_in_turn(this_thread(), holder);
}

CSP_ENTRY_POINT bool is_slice_over() noexcept {
  const thread_state& self = this_thread();
  return self.queue != nullptr && self.current->mode == wake_mode::schedule &&
         has_used_slice(self) && self.holds.lock_count == 0;
}

CSP_ENTRY_POINT bool make_way_for_waiters(semaphore_header* source) noexcept {
  return source != nullptr && semaphore_state::of(source).make_way(this_thread());
}

CSP_ENTRY_POINT void release_slow(semaphore_header* target, permit_holder holder) {
  // Whoever gets the permit may destroy the caller's handle while the lock is still held.
  const semaphore_handle reference =
      holder == permit_holder::guard ? semaphore_handle(adopt{}, target) : semaphore_handle(target);
  if (target == nullptr || !semaphore_state::of(target).release(this_thread()))
    throw std::logic_error("csp: released a lock that is not held");
}

CSP_ENTRY_POINT bool acquire_operation::start(block& self) {
  thread_state* const unheld = thread_unless_holding(self);
  if (unheld == nullptr) return start_holding(*this, self);
  thread_state& thread = *unheld;
  announce_operation(thread, self, wait_kind::take, permit_.where);
  permit_.owner = &self;
  if (must_throw_cancelled(self)) return give_way_before_throwing(thread, self);
  if (source_ == nullptr) {
    expiry_.where = permit_.where;
    return start_request(expiry_, self);
  }
  return semaphore_state::of(source_).acquire_or_park(*this, self, thread) &&
         keep_running(thread, self);
}

CSP_ENTRY_POINT acquire_operation::result_type acquire_operation::finish() {
  withdraw();
  if (permit_.result != outcome::transferred) {
    if (expiry_.result != outcome::closed) throw_cancelled(*permit_.owner);
    return std::nullopt;
  }
  thread_state& thread = this_thread();
  thread.contention.permit_taken_at = thread.ticks.get();
  return holder_;
}

CSP_ENTRY_POINT void acquire_operation::withdraw() noexcept {
  if (expiry_.result == outcome::queued) channel::withdraw(expiry_, this_thread());
  if (!std::exchange(has_parked_, false)) return;
  annotate_acquire(&source_->state);
  if (permit_.result == outcome::queued) {
    semaphore_state::of(source_).withdraw(permit_, this_thread());
  } else if (holder_ == permit_holder::guard) {
    return;  // The waiter's reference becomes the guard's.
  }
  drop_reference(*source_);
}

}  // namespace csp::detail
