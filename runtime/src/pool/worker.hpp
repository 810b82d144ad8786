#ifndef CSP_SRC_POOL_WORKER_HPP
#define CSP_SRC_POOL_WORKER_HPP

// Only a worker's own thread adds to its queue or uses its private members. Thieves take from the
// queue under that queue's lock, and the monitor alone uses its notes.

#include <atomic>
#include <chrono>
#include <cstdint>
#include <optional>

#include "block/run_queue.hpp"
#include "io/poller.hpp"
#include "pool/steal_policy.hpp"

namespace csp::detail {

class thread_pool_core;

enum class worker_status : std::uint8_t {
  vacant,     ///< No thread.
  running,    // Awake:
  searching,  ///< Spinning, in search of work.
  napping,    ///< Watching the queues between short sleeps.
  sleeping,   // Not awake:
  pinned,     ///< Its block waits in a blocking form.
  stalled,    ///< Its block is in some other blocking call.
};

/// One worker thread's share of the pool. It outlives the thread, and passes to a later one.
class worker {
 public:
  explicit worker(thread_pool_core& pool) noexcept;

  static void main(void* address) noexcept;

  /// On its own thread. Starts a new time slice.
  static void renew_slice(thread_state& self) noexcept;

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
  std::atomic<steady::time_point> busy_since{};
  int last_cpu = -1;  ///< Where it fell asleep. Under the pool's lock.
  event wakeup;
  event_batch events;

  /// The monitor's notes.
  std::uint64_t ticks_seen = 0;
  steady::time_point ticks_changed;
  bool reported = false;

 private:
  /// What a search noted of another worker.
  struct sighting {
    worker* victim;
    const thread_state* thread;
    std::uint64_t ticks;
    std::uint32_t queued;
  };
  enum class survey_result : std::uint8_t { stole, busy_elsewhere, quiet };

  void run(thread_state& self) noexcept;
  static void run_blocks(void* address) noexcept;
  bool end_slice(thread_state& self) noexcept;
  bool find_work(thread_state& self) noexcept;
  bool poll() noexcept;
  bool search(thread_state& self) noexcept;
  survey_result survey(thread_state& self) noexcept;
  bool steal_from(thread_state& self, worker& victim, bool even_next) noexcept;
  bool is_in_the_way(thread_state& self) noexcept;

  thread_pool_core& pool_;
  steal_policy policy_;
  /// When its thread first ran blocks after its caches were last given back.
  std::optional<steady::time_point> caching_since_;
  steady::time_point last_poll_;
  /// How long it had run blocks without polling, when it last ran out of them.
  std::chrono::nanoseconds last_stint_{0};
  bool has_stolen_ = false;
  bool stepped_down_ = false;  ///< Too many workers were awake, so it is to sleep.
};

}  // namespace csp::detail

#endif  // CSP_SRC_POOL_WORKER_HPP
