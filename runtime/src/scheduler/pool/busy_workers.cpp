// Extra workers, for when blocks that compute hold all the usual ones.
//
// A block cannot be preempted, but a thread can. So while every usual worker is held, the monitor
// lets more be awake: one at first, and one for each ready block if that too is held. The kernel
// then shares the CPUs among them.
//
// Many computing blocks would use up any bound. So while the last extra worker is allowed, every
// worker withholds the blocks that have never run, and that worker serves those that have.

#include <algorithm>

#include "scheduler/pool/thread_pool.hpp"

namespace csp::detail {
namespace {

bool is_unstarted(const block& ready) noexcept {
  return ready.claim.load(std::memory_order_relaxed) == claim_state::unstarted;
}

}  // namespace

void thread_pool_core::relieve(unsigned held) noexcept {
  const unsigned for_any_block = most_awake() - (most_awake() > size_ + 1 ? 1 : 0);
  wakeup_call call;
  const mutex_guard guard(lock_);
  if (held < size_) {
    allowed_ = size_;
    share(std::exchange(withheld_, {}), call);
  } else if (held >= for_any_block) {
    allowed_ = most_awake();
  } else if (!withheld_.empty()) {
    block_fifo admitted;
    for (unsigned i = count(worker_status::running); i < for_any_block && !withheld_.empty(); ++i) {
      block& oldest = *withheld_.pop_front();
      oldest.claim.store(claim_state::running, std::memory_order_relaxed);
      admitted.push_back(oldest);
    }
    share(admitted, call);
  } else {
    const std::size_t wanted = held >= awake() ? std::max<std::size_t>(ready_count(), 1) : 1;
    allowed_ = static_cast<unsigned>(std::min<std::size_t>(held + wanted, for_any_block));
  }
  is_withholding_.store(allowed_ > for_any_block, std::memory_order_relaxed);
  publish_needs();
}

void thread_pool_core::withhold_unstarted(thread_state& self) noexcept {
  block_fifo queued = self.queue->take_all(self);
  block_fifo started;
  {
    const mutex_guard guard(lock_);
    while (block* ready = queued.pop_front())
      (is_unstarted(*ready) && is_withholding() ? withheld_ : started).push_back(*ready);
  }
  self.queue->push_back(self, started);
}

}  // namespace csp::detail
