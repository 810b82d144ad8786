#include "thread/biased_lock.hpp"

namespace csp::detail {

void biased_lock::wait_until_acquired(thread_state& self) noexcept {
  backoff delay;
  do {
    self.contention += delay.wait();
  } while (locked_.load(std::memory_order_relaxed) ||
           locked_.exchange(true, std::memory_order_acquire));
}

void biased_lock::begin_bias(thread_state& self) noexcept {
  if (self.id != unfavoured_id && !needs_annotations() && has_process_barrier()) {
    favourite_.store(self.id, std::memory_order_relaxed);
  }
}

void biased_lock::end_bias(thread_state& self) noexcept {
  const std::uint16_t favourite = favourite_.load(std::memory_order_relaxed);
  if (favourite == self.id) {
    if (self.held.load(std::memory_order_relaxed) == this) {
      fatal("a buffer or a move constructor used the channel that was calling it");
    }
    return;
  }
  favourite_.store(nobody, std::memory_order_relaxed);
  process_barrier();
  const thread_state* other = first_thread_record();
  while (other->id != favourite) other = other->next_record;
  for (backoff delay;; delay.wait()) {
    const void* held = other->held.load(std::memory_order_acquire);
    if (held != this && held != several()) return;
  }
}

}  // namespace csp::detail
