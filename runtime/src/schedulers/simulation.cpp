// A scheduler whose every choice comes from one seeded generator: which ready block runs, whether a
// block gives way after an operation, and which ready arm an alts picks.

#include <csp/errors.hpp>
#include <csp/simulate.hpp>

#include "base/report.hpp"
#include "inspect/dump.hpp"
#include "schedulers/local_scheduler.hpp"
#include "stack/stack.hpp"

namespace csp::detail {
namespace {

/// On a slot's boundary, so that a sleep of whole slots takes exactly that long.
constexpr steady::time_point virtual_start{std::chrono::hours(24)};

/// Blocks that do nothing but yield are waiting for time to pass.
constexpr unsigned yields_before_time_passes = 10'000;

/// Without a time limit. A ticker alone gets this far in a few seconds.
constexpr std::uint64_t most_clock_steps = 10'000'000;

class simulation_core final : public local_scheduler {
 public:
  simulation_core(std::uint64_t seed, std::optional<std::chrono::nanoseconds> time_limit)
      : local_scheduler(virtual_start), seed_(seed), time_limit_(time_limit) {}

  bool is_simulation() const noexcept override { return true; }

  void admit(block& started) override {
    const std::size_t needed = live_count() + 1;
    {
      const mutex_guard guard(lock_);
      if (ready_.capacity() <= needed) ready_.reserve(2 * needed);  // So that submit() need not.
    }
    local_scheduler::admit(started);
  }

  void submit(block& ready) noexcept override {
    const mutex_guard guard(lock_);
    ready_.push_back(&ready);
  }

  bool give_way(thread_state& self, block& running, pause reason) noexcept override {
    if (reason == pause::yielded) ++yields_;
    if (reason == pause::slice_ended && self.random(2) == 0) return false;
    submit(running);
    return true;
  }

  void run(thread_state& self, const task_handle& root) {
    const scheduler_visit visit(self, *this, &timers_);
    const generator_swap seeded(self, seed_);
    root_ = block_of(root);
    bool stuck = false;
    while (!root.done() && !stuck) stuck = (!step(self) && !pass_time()) || is_past_bound_;
    root_ = nullptr;
    if (!stuck) settle(self);
    if (live_count() == 0) return;
    std::string parked;
    {
      const block_snapshot left(*this);
      parked = describe_blocks(left.blocks()) + (stuck ? describe_untaken_failures() : "");
    }
    wind_up(self);
    const std::string seed = " with seed " + std::to_string(seed_);
    if (stuck) throw deadlock("csp: deadlock" + seed + "; " + why_stuck() + ":" + parked);
    report(("the simulation" + seed + " leaked blocks, which were cancelled:" + parked).c_str());
  }

 private:
  struct generator_swap {
    generator_swap(thread_state& thread, std::uint64_t seed) noexcept
        : self(thread), saved(std::exchange(thread.random_state, seed)) {}
    ~generator_swap() { self.random_state = saved; }
    thread_state& self;
    std::uint64_t saved;
  };

  block* pick(thread_state& self) noexcept {
    const mutex_guard guard(lock_);
    if (ready_.empty()) return nullptr;
    std::swap(ready_[self.random(static_cast<std::uint32_t>(ready_.size()))], ready_.back());
    block* chosen = ready_.back();
    ready_.pop_back();
    return chosen;
  }

  bool step(thread_state& self) noexcept override {
    block* chosen = pick(self);
    if (chosen == nullptr) return false;
    if (chosen == root_) clock_steps_ = 0;
    pause_if_exiting(self);
    self.slice_end.store(0, std::memory_order_relaxed);  // Every operation may give way.
    const unsigned yields_before = yields_;
    resume_on_stack(self, *chosen);
    self.current = &self.own_block;
    if (yields_ >= yields_before_time_passes) pass_time();
    if (yields_ == yields_before) yields_ = 0;
    return true;
  }

  bool pass_time() noexcept override {
    yields_ = 0;
    if (root_ != nullptr && would_pass_bound()) {
      is_past_bound_ = true;
      return false;
    }
    return timers_.advance();
  }

  bool would_pass_bound() noexcept {
    if (time_limit_) {
      const std::optional<steady::time_point> next = timers_.next_deadline();
      return next && *next - virtual_start > *time_limit_;
    }
    return ++clock_steps_ > most_clock_steps && !is_asleep(*root_);
  }

  static bool is_asleep(block& subject) noexcept {
    return subject.claim.load() == claim_state::waiting &&
           (subject.parked_on().load() & wait_kind_mask) ==
               static_cast<std::uintptr_t>(wait_kind::timeout);
  }

  std::string why_stuck() const {
    if (!is_past_bound_) return "no block can run";
    if (time_limit_) return "the body has not ended within its time limit";
    return "the clock has moved " + std::to_string(most_clock_steps) +
           " times since the body last ran (give simulate a time limit to change this bound)";
  }

  const std::uint64_t seed_;
  const std::optional<std::chrono::nanoseconds> time_limit_;
  block* root_ = nullptr;          ///< Until it has ended or is stuck.
  std::uint64_t clock_steps_ = 0;  ///< Since the root last ran.
  bool is_past_bound_ = false;
  std::vector<block*> ready_ CSP_GUARDED_BY(lock_);
  unsigned yields_ = 0;  ///< Steps in a row that ended in a yield.
};

}  // namespace

simulation::simulation(std::uint64_t seed, std::optional<std::chrono::nanoseconds> time_limit)
    : core_(new simulation_core(seed, time_limit)) {}

simulation::~simulation() { release(&core_->root()); }

CSP_ENTRY_POINT void simulation::run(const task_handle& root) {
  static_cast<simulation_core*>(core_)->run(this_thread(), root);
}

}  // namespace csp::detail
