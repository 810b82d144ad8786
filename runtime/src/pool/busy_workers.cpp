// Extra workers, for when blocks that compute hold all the usual ones.
//
// A block cannot be preempted, but a thread can. So while every usual worker is held, the monitor
// lets more be awake: one at first, and one for each ready block if that too is held. The kernel
// then shares the CPUs among them.
//
// Many computing blocks would use up any bound. So before the last extra worker is allowed, the
// blocks that have never run are withheld, and that worker serves those that have parked before.

#include <algorithm>

#include "pool/thread_pool.hpp"

namespace csp::detail {

void thread_pool_core::relieve(unsigned held) noexcept {
  const unsigned most = std::min(size_ + extra_, max_size_);
  const unsigned for_any_block = most - (most > size_ + 1 ? 1 : 0);
  const bool needs_last_worker = held >= for_any_block && most > for_any_block;
  const block_fifo queued = needs_last_worker ? take_queued_blocks() : block_fifo();

  wakeup_call call;
  const mutex_guard guard(lock_);
  const unsigned running = count(worker_status::running);
  if (held < size_) {
    allowed_ = size_;
    share(std::exchange(withheld_, {}), call);
  } else if (needs_last_worker) {
    withhold_unstarted(queued);
    allowed_ = most;
  } else if (!withheld_.empty()) {
    block_fifo admitted;
    for (unsigned i = running; i < for_any_block && !withheld_.empty(); ++i) {
      admitted.push_back(*withheld_.pop_front());
    }
    share(admitted, call);
  } else {
    const std::size_t wanted = held >= awake() ? std::max<std::size_t>(ready_count(), 1) : 1;
    allowed_ = static_cast<unsigned>(std::min<std::size_t>(held + wanted, for_any_block));
  }
  publish_needs();
}

block_fifo thread_pool_core::take_queued_blocks() noexcept {
  block_fifo taken;
  for (unsigned i = 0; i < worker_count(); ++i) {
    run_queue& queue = worker_at(i).queue;
    if (queue.size() != 0) taken.append(queue.take_all(this_thread()));
  }
  return taken;
}

void thread_pool_core::withhold_unstarted(block_fifo queued) noexcept {
  queued.append(std::exchange(submitted_, {}));
  std::size_t woken = 0;
  while (block* ready = queued.pop_front()) {
    const bool has_parked = ready->claim.load(std::memory_order_relaxed) != claim_state::unstarted;
    (has_parked ? submitted_ : withheld_).push_back(*ready);
    woken += has_parked ? 1 : 0;
  }
  submitted_count_.store(woken, std::memory_order_relaxed);
}

}  // namespace csp::detail
