// csp::simulate: the seed picks evenly among the ready blocks, and decides whether a block gives
// way after each operation.

#include <csp/errors.hpp>
#include <csp/simulate.hpp>

#include "block/ending.hpp"
#include "scheduler/simulation.hpp"

namespace csp::detail {
namespace {

class uniform_simulation final : public simulation_core {
 public:
  uniform_simulation(std::uint64_t seed, std::optional<std::chrono::nanoseconds> time_limit)
      : simulation_core(seed, time_limit) {}

  void admit(block& started) override {
    const std::size_t needed = live_count() + 1;
    {
      const mutex_guard guard(lock_);
      if (ready_.capacity() <= needed) ready_.reserve(2 * needed);  // So that submit() need not.
    }
    simulation_core::admit(started);
  }

  void submit(block& ready) noexcept override {
    check_waker();
    const mutex_guard guard(lock_);
    ready_.push_back(&ready);
  }

  bool give_way(thread_state& self, block& running, pause reason) noexcept override {
    if (reason == pause::yielded) note_yield();
    if (reason == pause::slice_ended && self.random(2) == 0) return false;
    submit(running);
    return true;
  }

  void run_or_throw(thread_state& self, const task_handle& root) {
    const simulation_faults found = run(self, root);
    if (!found.why_stuck.empty()) {
      std::string message = "csp: deadlock" + with_seed() + "; " + found.why_stuck + ":";
      message += found.left_over;
      for (const lost_exception& lost : found.lost) message += "\n  " + describe(lost);
      throw deadlock(message);
    }
    if (!found.left_over.empty()) {
      report(("the simulation" + with_seed() +
              " leaked blocks, which were cancelled:" + found.left_over)
                 .c_str());
    }
    // The body's own exception fails the test anyway, and the lost ones have been reported.
    if (!found.lost.empty() && ending_of(*block_of(root)) == ending::succeeded)
      throw_lost(found.lost.front());
  }

 private:
  block* pick(thread_state& self) noexcept override {
    const mutex_guard guard(lock_);
    if (ready_.empty()) return nullptr;
    std::swap(ready_[self.random(static_cast<std::uint32_t>(ready_.size()))], ready_.back());
    block* chosen = ready_.back();
    ready_.pop_back();
    return chosen;
  }

  /// A program that has set an exception handler takes its exceptions there.
  bool absorbs(const std::exception_ptr& error, site start) noexcept override {
    if (!has_exception_handler()) keep_lost(error, start);
    return false;
  }

  std::string with_seed() const { return " with seed " + std::to_string(seed()); }

  [[noreturn]] void throw_lost(const lost_exception& lost) const {
    const std::string message = "csp: in the simulation" + with_seed() + ", " + describe(lost);
    try {
      std::rethrow_exception(lost.error);
    } catch (...) {
      std::throw_with_nested(found_failure(message));
    }
  }

  std::vector<block*> ready_ CSP_GUARDED_BY(lock_);
};

}  // namespace

simulation::simulation(std::uint64_t seed, std::optional<std::chrono::nanoseconds> time_limit)
    : core_(new uniform_simulation(seed, time_limit)) {}

simulation::~simulation() { release(&core_->root()); }

CSP_ENTRY_POINT void simulation::run(const task_handle& root) {
  static_cast<uniform_simulation*>(core_)->run_or_throw(this_thread(), root);
}

}  // namespace csp::detail
