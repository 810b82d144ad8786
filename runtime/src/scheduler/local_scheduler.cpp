#include "scheduler/local_scheduler.hpp"

#include <algorithm>
#include <unordered_set>

#include <csp/task.hpp>

#include "task/task.hpp"

namespace csp::detail {

namespace {

struct local_schedulers {
  mutex lock{lock_rank::monitor};
  std::unordered_set<local_scheduler*> schedulers CSP_GUARDED_BY(lock);
};

}  // namespace

local_scheduler::local_scheduler() { enrol(); }

local_scheduler::local_scheduler(steady::time_point virtual_start) : timers_(virtual_start) {
  enrol();
}

void local_scheduler::enrol() {
  local_schedulers& all = per_process<local_schedulers>();
  const mutex_guard guard(all.lock);
  all.schedulers.insert(this);
  drive_stopped_scheduler.store(&drive_if_stopped, std::memory_order_release);
}

local_scheduler::~local_scheduler() {
  local_schedulers& all = per_process<local_schedulers>();
  const mutex_guard guard(all.lock);
  all.schedulers.erase(this);
}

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

void local_scheduler::hold_thread(thread_state& self, event& done, packed_site where,
                                  pin_cause cause) noexcept {
  note_pin(self, where, cause);
  block* const waiting = self.current;
  const running_blocks running(self);
  const holds_set_aside aside(self, *waiting);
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
  admitted_ = source.admitted_;
  for (const auto& entry : numbered) {
    retain(*entry.first);
    blocks_.push_back(entry.first);
  }
}

local_scheduler::block_snapshot::~block_snapshot() {
  for (block* kept : blocks_) release(*kept);
}

std::size_t local_scheduler::step_budget() noexcept {
  constexpr std::size_t least_steps = 100'000;
  constexpr std::size_t steps_per_block = 16;
  return least_steps + steps_per_block * live_count();
}

void local_scheduler::settle(thread_state& self) noexcept {
  for (std::size_t left = step_budget(); left > 0 && step(self);) --left;
}

void local_scheduler::wind_up(thread_state& self) noexcept {
  // A block may start others while it cleans up.
  constexpr int rounds = 8;
  for (int round = 0; round < rounds && live_count() != 0; ++round) {
    const std::uint64_t cancelled = cancel_all();
    std::size_t left = step_budget();
    while (left > 0 && live_count() != 0 && (step(self) || pass_time())) --left;
    const mutex_guard guard(lock_);
    if (admitted_ == cancelled) break;
  }
  is_wound_up_.store(true);
}

std::uint64_t local_scheduler::cancel_all() noexcept {
  try {
    const block_snapshot left(*this);
    for (block* survivor : left.blocks()) cancel(*survivor);
    return left.admitted();
  } catch (const std::bad_alloc&) {
    return 0;
  }
}

bool local_scheduler::drive_if_stopped(thread_state& self, block& awaited) noexcept {
  local_scheduler* home = nullptr;
  {
    local_schedulers& all = per_process<local_schedulers>();
    const mutex_guard guard(all.lock);
    for (local_scheduler* each : all.schedulers) {
      const mutex_guard inner_guard(each->lock_);
      if (each->live_.count(&awaited) == 0) continue;
      // The block keeps it alive until it is dismissed, which takes this lock.
      retain(&each->root());
      home = each;
    }
  }
  if (home == nullptr) return false;
  const bool is_settled = home->is_wound_up_.load() || home->run_until_ended(self, awaited);
  release(&home->root());
  return is_settled;
}

}  // namespace csp::detail
