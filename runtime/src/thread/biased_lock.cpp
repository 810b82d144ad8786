#include "thread/biased_lock.hpp"

#include "base/fences.hpp"

namespace csp::detail {
namespace {

/// About two seconds. A live holder makes a lock its own within a few instructions.
constexpr unsigned rounds_to_wait_for_inherited = 15'000;

}  // namespace

void refuse_held_at_fork() noexcept {
  fatal("this forked child used a channel that another thread was using at the moment of the fork");
}

void biased_lock::wait_until_acquired(thread_state& self) noexcept {
  backoff delay;
  unsigned rounds = 0;
  do {
    self.contention.lost += delay.wait();
    if (++rounds > rounds_to_wait_for_inherited && is_inherited()) refuse_held_at_fork();
  } while (locked_.load(std::memory_order_relaxed) || locked_.exchange(true));
}

void biased_lock::begin_bias(thread_state& self) noexcept {
  if (self.id != unbiased_id && !needs_annotations() && has_process_barrier()) {
    bias_owner_.store(self.id, std::memory_order_relaxed);
  }
}

void biased_lock::end_bias(thread_state& self) noexcept {
  const std::uint16_t owner = bias_owner_.load(std::memory_order_relaxed);
  if (owner == self.id) {
    if (self.held.load(std::memory_order_relaxed) == this) {
      fatal("a buffer or a move constructor used the channel that was calling it");
    }
    return;
  }
  bias_owner_.store(nobody, std::memory_order_relaxed);
  const thread_state* other = first_thread_record();
  while (other->id != owner) other = other->next_record;
  if (!other->is_inherited()) process_barrier();
  for (backoff delay; other->held.load(std::memory_order_acquire) == this; delay.wait()) {
    if (other->is_inherited()) refuse_held_at_fork();
  }
}

}  // namespace csp::detail
