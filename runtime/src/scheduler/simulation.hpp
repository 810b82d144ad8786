#ifndef CSP_SRC_SCHEDULER_SIMULATION_HPP
#define CSP_SRC_SCHEDULER_SIMULATION_HPP

// A scheduler that runs one body, and all that it starts, on the calling thread and in virtual
// time. A subclass keeps the ready blocks and chooses among them. Every other choice, such as the
// arm of an alts, comes from the thread's generator, which the simulation seeds.

#include <chrono>
#include <cstdint>
#include <exception>
#include <optional>
#include <string>
#include <vector>

#include <csp/task.hpp>

#include "base/report.hpp"
#include "scheduler/local_scheduler.hpp"

namespace csp::detail {

/// An exception that nobody took.
struct lost_exception {
  std::exception_ptr error;
  /// Where its block or callback started.
  site start;
};

std::string describe(const lost_exception& lost);

/// What went wrong in a simulation, apart from an exception of its body.
struct simulation_faults {
  /// Empty if the body ended.
  std::string why_stuck;
  /// The dump of the blocks that had to be cancelled. Empty if there were none.
  std::string left_over;
  std::vector<lost_exception> lost;
};

class simulation_core : public local_scheduler, protected unhandled_observer {
 public:
  /// On a slot's boundary, so that a sleep of whole slots takes exactly that long.
  static constexpr steady::time_point virtual_start{std::chrono::hours(24)};

  bool is_simulation() const noexcept override { return true; }

  /// Returns once `root` has ended or is stuck, and the other blocks are wound up.
  simulation_faults run(thread_state& self, const task_handle& root);

  /// Something that csp::explore is to tell of, such as a fault of the network.
  virtual void note_event(const std::string& /*text*/) {}

  /// The network's count. When the body has ended, time goes on while there are any.
  std::size_t packets_in_flight = 0;

 protected:
  simulation_core(std::uint64_t seed, std::optional<std::chrono::nanoseconds> time_limit)
      : local_scheduler(virtual_start), seed_(seed), time_limit_(time_limit) {}

  /// Removes the block that is to run from the ready ones. Null if there is none.
  virtual block* pick(thread_state& self) noexcept = 0;
  /// The block that pick() gave has parked, given way or ended.
  virtual void after_step() noexcept {}
  /// The outcome is settled, and the blocks that are left are about to be cancelled.
  virtual void before_wind_up() noexcept {}

  /// For submit(), on any thread.
  void check_waker() noexcept;
  void note_yield() noexcept { ++yields_; }
  void keep_lost(const std::exception_ptr& error, site start) noexcept;
  /// Ends the run as stuck, after the present step. `why` outlives the run.
  void give_up(const char* why) noexcept;

  std::uint64_t seed() const noexcept { return seed_; }
  std::chrono::nanoseconds elapsed() const noexcept { return timers_.now() - virtual_start; }

 private:
  bool step(thread_state& self) noexcept final;
  bool pass_time() noexcept final;
  void check_time_bounds() noexcept;
  const char* why_none_can_run() noexcept;
  void deliver_last_packets(thread_state& self) noexcept;

  const std::uint64_t seed_;
  const std::optional<std::chrono::nanoseconds> time_limit_;
  block* root_ = nullptr;          ///< Until it has ended or is stuck.
  std::uint64_t clock_steps_ = 0;  ///< Since the root last ran.
  const char* why_stuck_ = nullptr;
  const thread_state* const driver_ = &this_thread();
  std::atomic<bool> was_woken_from_outside_{false};
  unsigned yields_ = 0;  ///< Steps in a row that ended in a yield.
  std::vector<lost_exception> lost_ CSP_GUARDED_BY(lock_);
};

}  // namespace csp::detail

#endif  // CSP_SRC_SCHEDULER_SIMULATION_HPP
