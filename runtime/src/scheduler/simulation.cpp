#include "scheduler/simulation.hpp"

#include <algorithm>

#include "block/abandoned_locks.hpp"
#include "inspect/dump.hpp"
#include "stack/stack.hpp"

namespace csp::detail {
namespace {

/// Blocks that do nothing but yield are waiting for time to pass.
constexpr unsigned yields_before_time_passes = 10'000;

/// Without a time limit. A ticker alone gets this far in a few seconds.
constexpr std::uint64_t most_clock_steps = 10'000'000;

/// Blocks that still exchange packets this long after the body's end are not going to stop.
constexpr std::chrono::milliseconds longest_farewell{50};
constexpr std::size_t most_farewell_steps = 100'000;

class seeded_generator : immovable {
 public:
  seeded_generator(thread_state& self, std::uint64_t seed) noexcept
      : self_(self), saved_(std::exchange(self.random_state, seed)) {}
  ~seeded_generator() { self_.random_state = saved_; }

 private:
  thread_state& self_;
  std::uint64_t saved_;
};

bool is_asleep(block& subject) noexcept {
  return subject.claim.load() == claim_state::waiting &&
         (subject.parked_on().load() & wait_kind_mask) ==
             static_cast<std::uintptr_t>(wait_kind::timeout);
}

}  // namespace

std::string describe(const lost_exception& lost) {
  if (lost.start.line == 0)
    return std::string("nobody took an exception: ") + what_failed(lost.error);
  return "nobody took the exception of the block started at " + to_string(pack(lost.start)) + ": " +
         what_failed(lost.error);
}

simulation_faults simulation_core::run(thread_state& self, const task_handle& root) {
  const scheduler_visit visit(self, *this, &timers_);
  const seeded_generator seeded(self, seed_);
  const observing_unhandled observing(*this);
  root_ = block_of(root);
  while (!root.done() && why_stuck_ == nullptr) {
    if (!step(self) && !pass_time()) give_up(why_none_can_run());
  }
  if (was_woken_from_outside_.load())
    why_stuck_ = "a block waited for a thread outside the simulation, or for a real timer";
  root_ = nullptr;

  simulation_faults found;
  if (why_stuck_ != nullptr) {
    found.why_stuck = why_stuck_;
  } else {
    settle(self);
    deliver_last_packets(self);
  }
  before_wind_up();
  if (live_count() != 0) {
    const hidden_from_tsan hidden(tsan_blindness::accesses);
    found.left_over = describe_blocks(block_snapshot(*this).blocks());
    if (!found.why_stuck.empty()) found.left_over += describe_untaken_failures();
  }
  if (!found.left_over.empty()) {
    unlock_cycles(self, *this);
    wind_up(self);
    abandon_locks(self, *this);
  }
  annotate_acquire(&this->root());  // The finale of its blocks.
  const mutex_guard guard(lock_);
  found.lost = std::move(lost_);
  return found;
}

const char* simulation_core::why_none_can_run() noexcept {
  const block_snapshot stuck(*this);
  const bool awaits_timer = std::any_of(
      stuck.blocks().begin(), stuck.blocks().end(),
      [](block* each) { return is_asleep(*each) && channel_in(each->parked_on().load()) != 0; });
  return awaits_timer ? "no block can run, and one waits for a timer that was made outside the "
                        "simulation or is endless"
                      : "no block can run";
}

void simulation_core::deliver_last_packets(thread_state& self) noexcept {
  const steady::time_point limit = timers_.now() + longest_farewell;
  const auto is_one_due = [&] { return packets_in_flight != 0 && timers_.now() < limit; };
  if (!is_one_due()) return;
  for (std::size_t left = most_farewell_steps; left != 0 && live_count() != 0; --left) {
    if (!step(self) && !(is_one_due() && timers_.advance())) return;
  }
}

void simulation_core::check_waker() noexcept {
  // With no stacks, the body of a csp::thread is on a real thread.
  if (&this_thread() != driver_ && has_stacks()) was_woken_from_outside_.store(true);
}

void simulation_core::keep_lost(const std::exception_ptr& error, site start) noexcept {
  const mutex_guard guard(lock_);
  lost_.push_back({error, start});
}

void simulation_core::give_up(const char* why) noexcept {
  if (why_stuck_ == nullptr) why_stuck_ = why;
}

bool simulation_core::step(thread_state& self) noexcept {
  block* chosen = pick(self);
  if (chosen == nullptr) return false;
  if (chosen == root_) clock_steps_ = 0;
  pause_if_exiting(self);
  self.slice_end.store(0, std::memory_order_relaxed);  // Every operation may give way.
  const unsigned yields_before = yields_;
  resume_on_stack(self, *chosen);
  self.current = &self.own_block;
  after_step();
  if (yields_ >= yields_before_time_passes) pass_time();
  if (yields_ == yields_before) yields_ = 0;
  return true;
}

bool simulation_core::pass_time() noexcept {
  yields_ = 0;
  if (root_ != nullptr) check_time_bounds();
  return (root_ == nullptr || why_stuck_ == nullptr) && timers_.advance();
}

void simulation_core::check_time_bounds() noexcept {
  if (time_limit_) {
    const std::optional<steady::time_point> next = timers_.next_deadline();
    if (next && *next - virtual_start > *time_limit_)
      give_up("the body has not ended within its time limit");
  } else if (++clock_steps_ > most_clock_steps && !is_asleep(*root_)) {
    static_assert(most_clock_steps == 10'000'000);
    give_up(
        "the clock has moved 10000000 times since the body last ran (give simulate a time limit to "
        "change this bound)");
  }
}

}  // namespace csp::detail
