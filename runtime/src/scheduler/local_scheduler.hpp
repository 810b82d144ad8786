#ifndef CSP_SRC_SCHEDULER_LOCAL_SCHEDULER_HPP
#define CSP_SRC_SCHEDULER_LOCAL_SCHEDULER_HPP

// What the manual scheduler and the simulation share: they run blocks on the caller's thread, keep
// their own timers, and know their blocks, so as to wind them up.

#include <cstdint>
#include <memory>
#include <unordered_map>
#include <vector>

#include "base/mutex.hpp"
#include "scheduler/scheduler_core.hpp"
#include "time/timer_set.hpp"

namespace csp::detail {

class local_scheduler : public scheduler_core {
 public:
  ~local_scheduler() override;

  void admit(block& started) override;
  void dismiss(block& finished) noexcept override;
  bool is_single_threaded() const noexcept override { return true; }
  bool is_local() const noexcept override { return true; }
  bool is_wound_up() const noexcept override { return is_wound_up_.load(); }

  /// There is no other thread to add, so it runs the other blocks from inside the wait.
  void hold_thread(thread_state& self, event& done, packed_site where,
                   pin_cause cause) noexcept override;

  /// Counted references to the live blocks, oldest first.
  class block_snapshot : immovable {
   public:
    explicit block_snapshot(local_scheduler& source);
    ~block_snapshot();
    const std::vector<block*>& blocks() const noexcept { return blocks_; }
    /// How many blocks had ever been started.
    std::uint64_t admitted() const noexcept { return admitted_; }

   private:
    std::vector<block*> blocks_;
    std::uint64_t admitted_ = 0;
  };

  /// A simulation's network, once it has been used. Its type belongs to a higher layer.
  std::shared_ptr<void> network;

 protected:
  local_scheduler();
  explicit local_scheduler(steady::time_point virtual_start);

  /// Resumes one ready block. False if there is none.
  virtual bool step(thread_state& self) noexcept = 0;
  /// Fires timeouts, when no block is ready. False if nothing came of it.
  virtual bool pass_time() noexcept = 0;

  /// For a join from outside. False if the scheduler is running, or is another thread's to run.
  virtual bool run_until_ended(thread_state& /*self*/, block& /*awaited*/) noexcept {
    return false;
  }

  /// Runs ready blocks until there are none, or it is plain that some never stop.
  void settle(thread_state& self) noexcept;
  /// Cancels the live blocks and lets them unwind. Those that will not end are left as they are.
  void wind_up(thread_state& self) noexcept;

  std::size_t live_count() noexcept;

  timer_set timers_;
  mutex lock_{lock_rank::scheduler};

 private:
  void enrol();
  /// A scheduler_driver. It gives up on a block that was left when its scheduler was wound up.
  static bool drive_if_stopped(thread_state& self, block& awaited) noexcept;
  std::size_t step_budget() noexcept;
  /// Gives how many blocks had ever been started.
  std::uint64_t cancel_all() noexcept;

  std::atomic<bool> is_wound_up_{false};
  std::unordered_map<block*, std::uint64_t> live_ CSP_GUARDED_BY(lock_);
  std::uint64_t admitted_ CSP_GUARDED_BY(lock_) = 0;
};

}  // namespace csp::detail

#endif  // CSP_SRC_SCHEDULER_LOCAL_SCHEDULER_HPP
