#ifndef CSP_SRC_SCHEDULER_POOL_THREAD_POOL_HPP
#define CSP_SRC_SCHEDULER_POOL_THREAD_POOL_HPP

// The work-stealing pool.
//
// Blocks that talk to each other are fastest on one core, so a worker never hands work to another.
// Instead one idle worker watches the queues and steals what is worth stealing (worker.cpp). While
// there is no watcher and a worker could be woken, `unwatched` is set, and the next push wakes
// one. A push reads that flag without a fence, and so can miss a watcher that is just leaving; the
// monitor covers that within a period. Submissions from outside go through the lock, and are never
// missed. tests/runtime/models/sleep.pml checks both, and the poller (idle_workers.cpp).
//
// At most `allowed_` workers are awake, which is `size_` unless blocks that compute hold them all
// (busy_workers.cpp). One that is pinned, or stalled in
// the kernel, does not count, so another is woken or started in its place; spare threads end after
// a while asleep.
//
// Thousands may be pinned or stalled, so a search looks only at the *roster*, which has room for
// all that may be awake. The monitor hands on whatever a worker that is not on it has queued.

#include <algorithm>
#include <atomic>
#include <cfenv>
#include <chrono>
#include <cstdint>
#include <memory>
#include <string>
#include <vector>

#include <csp/settings.hpp>

#include "base/mutex.hpp"
#include "base/thread_activity.hpp"
#include "base/threads.hpp"
#include "scheduler/pool/monitor.hpp"
#include "scheduler/pool/worker.hpp"
#include "scheduler/scheduler_core.hpp"
#include "thread/block_list.hpp"

namespace csp::detail {

/// How long a worker expects to run before it next looks at the poller.
enum class stint : bool { brief, lengthy };

enum class pool_role : bool { further, the_default };

class thread_pool_core final : public scheduler_core, public queue_watch {
 public:
  /// The result has one reference, on its root. Throws if no thread can be started.
  static thread_pool_core& create(const settings& sizes, pool_role role);

  ~thread_pool_core() override;

  void submit(block& ready) noexcept override;
  bool give_way(thread_state& self, block& running, pause reason) noexcept override;
  void hold_thread(thread_state& self, event& done, packed_site where,
                   pin_cause cause) noexcept override;

  poller* own_poller() override;
  void call_watcher() noexcept override;

  /// On a worker's thread, which gives its blocks to the others and has no queue until it is back.
  void step_aside(thread_state& self) noexcept;
  void step_back(thread_state& self) noexcept;

  // For the monitor.
  stall_outlook replace_stalled_workers(steady::time_point now) noexcept;
  void inspect(steady::time_point now, std::vector<std::string>& findings) noexcept;
  bool is_busy() noexcept;

  unsigned thread_count() noexcept;

 private:
  friend class worker;

  /// Signals the chosen worker once the lock, declared after it, is released.
  struct wakeup_call : immovable {
    ~wakeup_call() {
      if (target != nullptr) target->wakeup.set();
      if (interrupted != nullptr) interrupted->interrupt();
    }
    worker* target = nullptr;
    const poller* interrupted = nullptr;  ///< Instead, if the worker sleeps there.
  };

  thread_pool_core(const settings& sizes, pool_role role);
  void retire() noexcept override;

  // The roster.
  unsigned worker_count() const noexcept { return worker_count_.load(std::memory_order_acquire); }
  worker& worker_at(unsigned index) const noexcept {
    return *roster_[index].load(std::memory_order_acquire);
  }

  unsigned most_awake() const noexcept { return std::min(size_ + extra_, max_size_); }
  bool is_withholding() const noexcept { return is_withholding_.load(std::memory_order_relaxed); }
  static worker& worker_of(thread_state& self) noexcept { return *self.own_worker; }
  bool has_injected_blocks() const noexcept {
    return injected_count_.load(std::memory_order_relaxed) != 0;
  }
  bool has_poller() const noexcept { return poller_.load(std::memory_order_relaxed) != nullptr; }
  /// Roughly how many blocks are queued or submitted.
  std::size_t ready_count() const noexcept;
  progress measure_progress(const thread_state& self) const noexcept;

  // For workers.
  bool take_injected_blocks(thread_state& self) noexcept;
  void share(block_fifo blocks, wakeup_call& call) noexcept CSP_REQUIRES(lock_);
  void begin_search(worker& idle) noexcept;
  void end_search(worker& busy, stint expected) noexcept;
  bool step_down_if_crowded(thread_state& self) noexcept;
  /// Whether another worker has been running for longer.
  bool has_senior_worker(const worker& junior) const noexcept;
  /// Gives its blocks to the workers that are running, and becomes a searcher.
  void hand_back(thread_state& self) noexcept;
  /// Takes the blocks that have never run out of its queue.
  void withhold_unstarted(thread_state& self) noexcept;
  /// From inside a pinned wait. False if there is no ready block, or another worker to run it.
  bool run_block_in_place(thread_state& self) noexcept;
  /// For a worker that has stalled. If true, it has one block to run, and is still not counted.
  bool take_next_blocking_call(thread_state& self) noexcept;
  void recover_from_stall(worker& running) noexcept;
  /// False if it cannot, because another worker is watching.
  bool nap(worker& idle, std::chrono::nanoseconds length) noexcept;
  /// False if the thread should end.
  bool sleep(worker& idle) noexcept;
  bool sleep_until_woken(worker& idle) noexcept;
  void sleep_in_poller(worker& idle) noexcept;
  void leave(worker& ending) noexcept;

  unsigned count(worker_status status) const noexcept CSP_REQUIRES(lock_) {
    return counts_[static_cast<int>(status)];
  }
  unsigned awake() const noexcept CSP_REQUIRES(lock_);
  /// Whether another worker could be woken or started.
  bool has_reserve() const noexcept CSP_REQUIRES(lock_);
  /// Whether more workers are awake or asleep than the pool keeps.
  bool has_spare_threads() const noexcept CSP_REQUIRES(lock_);
  bool is_poller_unattended() const noexcept CSP_REQUIRES(lock_);
  unsigned threads() const noexcept CSP_REQUIRES(lock_);
  void set_status(worker& changed, worker_status status) noexcept CSP_REQUIRES(lock_);
  void put_on_roster(worker& woken) noexcept CSP_REQUIRES(lock_);
  /// Brings `unwatched` and `crowded_` up to date.
  void publish_needs() noexcept CSP_REQUIRES(lock_);
  worker& take_sleeper() noexcept CSP_REQUIRES(lock_);
  void wake_worker(wakeup_call& call) noexcept CSP_REQUIRES(lock_);
  void add_thread() CSP_REQUIRES(lock_);

  // For the monitor.
  /// True if one block has held it since the last inspection, and it still counts as awake.
  bool inspect_worker(worker& subject, steady::time_point now, std::vector<std::string>& findings);
  void relieve(unsigned held) noexcept;
  /// False if the worker has run out of blocks meanwhile.
  bool mark_stalled(worker& subject, thread_activity activity) noexcept;
  void share_queue_of(worker& absent) noexcept;
  void recover_computing_workers() noexcept;

  const unsigned size_;
  const unsigned extra_;
  const unsigned max_size_;
  const unsigned roster_size_;
  const sigset_t signal_mask_ = user_signal_mask();
  std::fenv_t floating_point_{};
  /// Every worker that the pool has had, newest first. It owns them.
  std::atomic<worker*> records_{nullptr};
  const std::unique_ptr<std::atomic<worker*>[]> roster_;
  std::atomic<unsigned> worker_count_{0};
  std::atomic<bool> crowded_{false};
  /// The blocks that wait with a lock held.
  std::atomic<unsigned> pinned_holders_{0};
  std::atomic<bool> is_withholding_{false};
  std::atomic<poller*> poller_{nullptr};  ///< Made when a block first waits for a descriptor.

  alignas(cache_line) mutex lock_{lock_rank::scheduler};
  block_fifo inject_queue_ CSP_GUARDED_BY(lock_);
  std::atomic<std::size_t> injected_count_{0};
  block_fifo withheld_ CSP_GUARDED_BY(lock_);
  unsigned allowed_ CSP_GUARDED_BY(lock_) = size_;
  unsigned record_count_ CSP_GUARDED_BY(lock_) = 0;
  worker* vacant_ CSP_GUARDED_BY(lock_) = nullptr;
  unsigned counts_[static_cast<int>(worker_status::stalled) + 1] CSP_GUARDED_BY(lock_) = {};
  worker* napping_worker_ CSP_GUARDED_BY(lock_) = nullptr;
  worker* in_poller_ CSP_GUARDED_BY(lock_) = nullptr;  ///< It is not among the sleepers.
  std::vector<worker*> sleepers_ CSP_GUARDED_BY(lock_);
  bool retired_ CSP_GUARDED_BY(lock_) = false;
  bool cannot_start_thread_ CSP_GUARDED_BY(lock_) = false;

  // Only the monitor touches these.
  steady::time_point last_look_;
  steady::time_point last_blocking_call_;
  worker* next_stall_to_check_ = nullptr;
  bool reported_limit_ = false;
};

/// Starts it on first use. Throws for a bad setting, or if no thread can be started.
thread_pool_core& default_pool();

/// Null until it has started.
thread_pool_core* default_pool_if_started() noexcept;

/// How long a block may hold a worker before it is reported; zero for ever.
extern std::atomic<std::chrono::nanoseconds> watchdog_limit;

/// Waits that held a worker, and workers found in another blocking call.
extern std::atomic<std::uint64_t> pin_count;
extern std::atomic<std::uint64_t> stall_count;

}  // namespace csp::detail

#endif  // CSP_SRC_SCHEDULER_POOL_THREAD_POOL_HPP
