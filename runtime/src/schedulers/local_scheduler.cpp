#include "schedulers/local_scheduler.hpp"

#include <algorithm>

#include <csp/task.hpp>

namespace csp::detail {

void local_scheduler::admit(block& started) {
  const mutex_guard guard(lock_);
  live_.emplace(&started, admitted_++);
}

void local_scheduler::dismiss(block& finished) noexcept {
  const mutex_guard guard(lock_);
  live_.erase(&finished);
}

std::size_t local_scheduler::live_count() noexcept {
  const mutex_guard guard(lock_);
  return live_.size();
}

void local_scheduler::hold_thread(thread_state& self, event& done, packed_site where) noexcept {
  note_pin(self, where);
  block* const waiting = self.current;
  const running_blocks running(self);
  while (!done.is_set()) {
    if (step(self)) continue;
    self.current = &self.own_block;
    if (!pass_time()) done.wait_for(std::chrono::milliseconds(1));
  }
  self.current = waiting;
}

local_scheduler::block_snapshot::block_snapshot(local_scheduler& source) {
  const mutex_guard guard(source.lock_);
  std::vector<std::pair<block*, std::uint64_t>> numbered(source.live_.begin(), source.live_.end());
  std::sort(numbered.begin(), numbered.end(),
            [](const auto& a, const auto& b) { return a.second < b.second; });
  blocks_.reserve(numbered.size());
  for (const auto& entry : numbered) {
    retain(*entry.first);
    blocks_.push_back(entry.first);
  }
}

local_scheduler::block_snapshot::~block_snapshot() {
  for (block* kept : blocks_) release(*kept);
}

void local_scheduler::settle(thread_state& self) noexcept {
  constexpr std::size_t least_steps = 100'000;
  constexpr std::size_t steps_per_block = 16;
  for (std::size_t left = least_steps + steps_per_block * live_count(); left > 0 && step(self);) {
    --left;
  }
}

void local_scheduler::wind_up(thread_state& self) noexcept {
  // A block may park again while it cleans up, or start others.
  constexpr int rounds = 8;
  for (int round = 0; round < rounds && live_count() != 0; ++round) {
    try {
      const block_snapshot left(*this);
      for (block* survivor : left.blocks()) cancel(*survivor);
    } catch (const std::bad_alloc&) {
      return;
    }
    settle(self);
    if (live_count() != 0 && pass_time()) settle(self);
  }
}

}  // namespace csp::detail
