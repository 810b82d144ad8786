#ifndef CSP_SRC_SCHEDULER_POOL_WORKER_HPP
#define CSP_SRC_SCHEDULER_POOL_WORKER_HPP

// Only a worker's own thread adds to its queue or uses its private members. Thieves take from the
// queue under that queue's lock, and the monitor alone uses its notes.

#include <atomic>
#include <chrono>
#include <cstdint>
#include <ctime>
#include <optional>

#include "io/poller.hpp"
#include "scheduler/pool/help_policy.hpp"
#include "scheduler/run_queue.hpp"

namespace csp::detail {

class thread_pool_core;

enum class worker_status : std::uint8_t {
  vacant,     ///< No thread.
  running,    // Awake:
  searching,  ///< Spinning, in search of work.
  napping,    ///< Watching the queues between short sleeps.
  sleeping,   // Not awake:
  pinned,     ///< Its block waits without leaving the thread, or is in run_blocking.
  stalled,    ///< Its block is in some other blocking call.
};

/// One worker thread's share of the pool. It outlives the thread, and passes to a later one.
class worker {
 public:
  explicit worker(thread_pool_core& pool) noexcept;

  static void main(void* address) noexcept;

  /// On its own thread. Starts a new time slice.
  void renew_slice(thread_state& self) noexcept;

  /// On its own thread. Whether the pool has a poller that this worker has neglected.
  bool is_poll_due() const noexcept;

  /// On its own thread, as it falls asleep. When it is to call release_caches(), if ever.
  std::optional<steady::time_point> caches_stale_at() const noexcept;
  void release_caches() noexcept;

  run_queue queue;
  /// Written under the pool's lock.
  alignas(cache_line) std::atomic<worker_status> status{worker_status::vacant};
  std::atomic<thread_state*> thread{nullptr};
  std::atomic<int> thread_id{0};
  std::atomic<clockid_t> cpu_clock{};
  tally slices;
  std::atomic<steady::time_point> busy_since{};
  int last_cpu = -1;  ///< Where it fell asleep. Under the pool's lock.
  event wakeup;
  event_batch events;

  /// Set before the pool publishes this record.
  worker* next_record = nullptr;
  // Under the pool's lock.
  worker* next_vacant = nullptr;
  bool is_on_roster = false;
  bool makes_blocking_calls = false;  ///< Its last stall was no wait for another thread.
  /// Its own. See thread_pool_core::take_next_blocking_call().
  long sleeps_before_block = 0;

  struct monitor_notes {
    std::uint64_t ticks = 0;
    steady::time_point ticks_changed;
    std::uint64_t slices = 0;
    std::chrono::nanoseconds cpu_time{0};
    steady::time_point cpu_time_changed;
    bool was_reported = false;
  };
  monitor_notes notes;

  /// For the monitor. Gives the operations that the worker has completed since the last call.
  std::int64_t note_progress(steady::time_point now) noexcept;

 private:
  /// What a search noted of another worker.
  struct worker_sample {
    worker* victim;
    const thread_state* thread;
    std::uint64_t ticks;
    std::uint32_t queued;
  };
  enum class sample_result : std::uint8_t { stole, busy_elsewhere, quiet };

  void run(thread_state& self) noexcept;
  static void run_blocks(void* address) noexcept;
  bool end_slice(thread_state& self) noexcept;
  bool find_work(thread_state& self) noexcept;
  bool poll() noexcept;
  bool search(thread_state& self) noexcept;
  sample_result sample_others(thread_state& self) noexcept;
  bool steal_from(thread_state& self, worker& victim, bool even_next) noexcept;
  bool should_stop_helping(thread_state& self) noexcept;
  bool is_in_the_way(thread_state& self) noexcept;

  thread_pool_core& pool_;
  help_policy policy_;
  /// When its thread first ran blocks after its caches were last given back.
  std::optional<steady::time_point> caching_since_;
  steady::time_point last_poll_;
  /// How long it had run blocks without polling, when it last ran out of them.
  std::chrono::nanoseconds last_stint_{0};
  bool has_stolen_ = false;
  bool stepped_down_ = false;  ///< Too many workers were awake, so it is to sleep.
};

}  // namespace csp::detail

#endif  // CSP_SRC_SCHEDULER_POOL_WORKER_HPP
