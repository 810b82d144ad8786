// Puts that a worker makes together, so that a contested channel comes to its core once for all.
//
// The block goes to the end of the run queue with its put not started, as if it had been preempted
// just before. The worker starts all such puts when nothing else is ready, or its time slice ends.
// A block that is stolen meanwhile starts its own when it is resumed.

#include "channel/gathered_puts.hpp"

#include <chrono>
#include <exception>
#include <utility>

#include "channel/channel.hpp"

namespace csp::detail {
namespace {

/// Puts that are further apart than this lose little to cache misses.
constexpr std::chrono::microseconds frequent_puts{3};
constexpr std::uint32_t least_ready_blocks = 8;
constexpr unsigned least_batch = 4;

/// Whether `count` puts since the last call came often.
bool came_often(contested_objects& contested, unsigned count) noexcept {
  const steady::time_point now = steady::now();
  return now - std::exchange(contested.last_put, now) < count * frequent_puts;
}

/// False if the block now waits in the channel.
bool start_put_of(thread_state& self, block& owner) noexcept {
  waiter& putter = *load_link<waiter>(owner.gathered_put());
  owner.type = putter.owner_type;
  if (must_throw_cancelled(owner)) {
    putter.owner = &owner;
    putter.result = outcome::interrupted;
    return true;
  }
  try {
    return start_without_giving_way(putter, owner, self);
  } catch (...) {
    putter.result = fail(putter, std::current_exception());
    return true;
  }
}

void resume_with_put(block& owner) noexcept {
  if (start_put_of(this_thread(), owner)) owner.type->resume(owner);
}

constexpr block_type block_with_put{&resume_with_put};

}  // namespace

void consider_gathering(thread_state& self, const channel_header& target) noexcept {
  contested_objects& contested = self.contention.contested;
  if (contested.gathering == nullptr && self.queue->size() >= least_ready_blocks &&
      came_often(contested, 1)) {
    contested.gathering = &target;
    contested.last_batch_was_poor = false;
  }
}

void gather_put(thread_state& self, waiter& putter, block& owner) noexcept {
  if (is_tracing()) trace(trace_step::give_way, owner);
  putter.owner_type = std::exchange(owner.type, &block_with_put);
  store_link(owner.gathered_put(), &putter);
  self.queue->push_gathered(self, owner);
}

void start_gathered_puts(thread_state& self) noexcept {
  block_fifo gathered = self.queue->take_gathered(self);
  if (gathered.empty()) {
    self.contention.contested.gathering = nullptr;
    return;
  }
  const std::uint64_t contention = self.contention.lost;
  block_fifo completed;
  unsigned count = 0;
  for (; block* owner = gathered.pop_front(); ++count) {
    if (start_put_of(self, *owner)) completed.push_back(*owner);
  }
  // One poor batch may only have been cut short by the end of a time slice.
  contested_objects& contested = self.contention.contested;
  const bool poor =
      !came_often(contested, count) || count < least_batch || self.contention.lost == contention;
  if (std::exchange(contested.last_batch_was_poor, poor) && poor) contested.gathering = nullptr;
  self.queue->push_back(self, completed);
}

}  // namespace csp::detail
