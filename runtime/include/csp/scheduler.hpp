#ifndef CSP_SCHEDULER_HPP
#define CSP_SCHEDULER_HPP

// Schedulers besides the default pool. A block stays on the scheduler that started it, and so do
// the blocks that it starts with csp::go. Channels work across all of them.

#include <chrono>
#include <cstddef>
#include <optional>

#include <csp/detail/annotations.hpp>
#include <csp/detail/memory.hpp>
#include <csp/detail/spawn.hpp>

namespace csp {

/// One step of a block, to be called exactly once.
class job {
 public:
  explicit job(detail::block& ready) noexcept : ready_(&ready) {}
  void operator()() const noexcept;

 private:
  detail::block* ready_;
};

/// The way to run blocks on threads of your own.
class executor {
 public:
  virtual ~executor() = default;

  /// Arranges for `step()` to be called on any thread, but not within this call. Any thread may
  /// call it, at the same time as others.
  virtual void execute(job step) noexcept = 0;

  /// Whether one and the same thread calls every job. A block that waits under a standard lock then
  /// leaves that thread to the others, as on a manual scheduler.
  virtual bool has_one_thread() const noexcept { return false; }
};

/// A copyable handle. The scheduler lives until its handles are gone and its blocks have ended.
class scheduler {
 public:
  /// Runs blocks on `target`, which must outlive them.
  explicit scheduler(executor& target);

  /// A further work-stealing pool. Zero `max_workers` means the default pool's limit.
  static scheduler pool(unsigned workers, unsigned max_workers = 0);
  /// The same, but up to `extra_workers` more run while blocks that compute hold all the others.
  static scheduler pool(unsigned workers, unsigned max_workers, unsigned extra_workers);

  /// The default pool, for a block on another scheduler to start one there.
  static scheduler default_pool();

  scheduler(const scheduler& other) noexcept;
  scheduler& operator=(const scheduler& other) noexcept;
  ~scheduler();

  /// go(body, arguments...): like csp::go.
  CSP_DETAIL_DEFINE_SPAWNER(CSP_DETAIL_SPAWNS auto go, const, detail::spawn,
                            detail::placement{core_})

 protected:
  /// Takes over a reference.
  explicit scheduler(detail::scheduler_core& core) noexcept : core_(&core) {}
  detail::scheduler_core& core() const noexcept { return *core_; }

 private:
  detail::scheduler_core* core_;
};

/// Runs blocks only inside run(), on the calling thread, for a game or GUI loop. It starts no
/// thread: its blocks' timeouts fire inside run() too.
class manual_scheduler : public scheduler {
 public:
  static constexpr std::size_t default_batch = 1024;

  manual_scheduler() : manual_scheduler(nullptr, nullptr) {}

  /// `on_ready(argument)` is called, on any thread, when a block becomes ready while none was and
  /// run() is not running. It should only wake your loop.
  manual_scheduler(void (*on_ready)(void*), void* argument);

  manual_scheduler(const manual_scheduler&) = delete;
  manual_scheduler& operator=(const manual_scheduler&) = delete;

  /// Cancels the blocks that are left, and runs them while they unwind.
  ~manual_scheduler();

  /// Resumes at most `batch` ready blocks. Gives the time when it next needs to run: now if blocks
  /// are ready, else its next timeout's, or nothing if only another thread can make work for it.
  std::optional<std::chrono::steady_clock::time_point> run(std::size_t batch = default_batch);
};

}  // namespace csp

#endif  // CSP_SCHEDULER_HPP
