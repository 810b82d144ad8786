#ifndef CSP_SRC_SCHEDULER_SCHEDULER_CORE_HPP
#define CSP_SRC_SCHEDULER_SCHEDULER_CORE_HPP

// What channels and tasks need from a scheduler, and the way a block gets back to its own.

#include <chrono>
#include <cstdint>

#include <csp/detail/block.hpp>
#include <csp/detail/environment.hpp>

#include "base/platform.hpp"
#include "block/claim.hpp"
#include "block/exit.hpp"
#include "block/holds_set_aside.hpp"
#include "inspect/trace.hpp"
#include "scheduler/run_queue.hpp"
#include "thread/thread_state.hpp"

namespace csp::detail {

class poller;

/// A time slice, in operations and resumptions.
inline constexpr std::uint64_t slice_ticks = 256;

/// How long a scheduler that cannot add a thread lets a call hold one, by the real clock, before it
/// takes that call to be stuck.
inline constexpr std::chrono::seconds blocking_patience{1};

/// Why a running block offers its thread to others.
enum class pause : std::uint8_t { slice_ended, yielded };

/// Why a wait holds its thread.
enum class pin_cause : std::uint8_t {
  blocking_form,  ///< Or a park in a runtime that has no stacks.
  holds_lock,     ///< See block/holding.hpp.
  out_of_stacks,
};

/// A scheduler lives as long as its root environment, which its handles and blocks refer to.
class scheduler_core : public immovable {
 public:
  virtual ~scheduler_core() = default;

  /// Queues a block. Any thread may call it.
  virtual void submit(block& ready) noexcept = 0;

  /// On the thread that is running the block. True if it was queued, and so counts as parked.
  virtual bool give_way(thread_state& self, block& running, pause reason) noexcept = 0;

  /// Holds one of this scheduler's threads until `done` is set.
  virtual void hold_thread(thread_state& self, event& done, packed_site where,
                           pin_cause cause) noexcept = 0;

  /// Before a new block is first submitted, and after its body has ended.
  virtual void admit(block& /*started*/) {}
  virtual void dismiss(block& /*finished*/) noexcept {}

  /// With one thread, a blocking form parks if it can, since holding the thread would hold all.
  virtual bool is_single_threaded() const noexcept { return false; }
  /// Whether it runs all its blocks on one thread, not its own, so that they may park with locks
  /// held.
  virtual bool is_local() const noexcept { return false; }
  /// One of them does so, if `change` is 1, or has resumed, if it is -1.
  virtual void note_parked_holder(int /*change*/) noexcept {}
  /// Whether its blocks that are left will never run again.
  virtual bool is_wound_up() const noexcept { return false; }
  /// Whether csp::thread must stay on this scheduler.
  virtual bool is_simulation() const noexcept { return false; }

  /// See announce_operation().
  virtual void before_operation(block& /*running*/, wait_kind /*kind*/,
                                packed_site /*where*/) noexcept {}

  /// On one of its threads. Null if it leaves descriptors to the shared poller. May throw.
  virtual poller* own_poller() { return nullptr; }

  environment& root() noexcept { return root_; }

  /// Whether it was made before a fork. It can then only be let go of.
  bool is_inherited() const noexcept { return generation_ != process_generation; }
  /// Throws std::logic_error if so.
  void refuse_if_inherited() const;

 protected:
  scheduler_core() noexcept;

  /// It has no handles and no blocks left.
  virtual void retire() noexcept { delete this; }

 private:
  environment root_;
  const std::uint32_t generation_ = process_generation;
};

/// The default pool, once it has started.
extern std::atomic<scheduler_core*> default_scheduler;

/// Null for the default pool.
CSP_INLINE scheduler_core* home_of(const block& target) noexcept {
  return CSP_LIKELY(target.context == nullptr) ? nullptr : target.context->home;
}

/// Counts a wait that holds a scheduler's thread, and reports its place the first time.
void note_pin(const thread_state& self, packed_site where, pin_cause cause) noexcept;

void wake_elsewhere(thread_state& self, block& woken) noexcept;

/// Whether this thread is a worker of the pool that the block runs on. The caller has claimed it.
CSP_INLINE bool runs_here(const thread_state& self, const block& subject) noexcept {
  return subject.mode == wake_mode::schedule && self.queue != nullptr &&
         home_of(subject) == self.home;
}

/// Hands on a block that the caller has claimed. No channel's or run queue's lock may be held.
CSP_INLINE void wake(thread_state& self, block& woken) noexcept {
  if (CSP_LIKELY(runs_here(self, woken) && !is_tracing())) {
    self.queue->push_next(self, woken);
  } else {
    wake_elsewhere(self, woken);
  }
}

inline void begin_slice(thread_state& self) noexcept {
  self.slice_end.store(self.ticks.get() + slice_ticks, std::memory_order_relaxed);
}

inline void shorten_slice(thread_state& self, std::uint64_t ticks_left) noexcept {
  const std::uint64_t end = self.ticks.get() + ticks_left;
  if (end < self.slice_end.load(std::memory_order_relaxed))
    self.slice_end.store(end, std::memory_order_relaxed);
}

/// Whether its next operation would end its time slice.
inline bool has_used_slice(const thread_state& self) noexcept {
  return self.ticks.get() + 1 >= self.slice_end.load(std::memory_order_relaxed);
}

/// Counts an operation, unless that would end the time slice.
CSP_INLINE bool try_tick(thread_state& self) noexcept {
  return self.ticks.try_add_below(self.slice_end.load(std::memory_order_relaxed));
}

bool keep_running_after_slice(thread_state& self, block& running) noexcept;

/// What start() returns for an operation that completed at once: false if the block's time slice
/// is over and it was queued, so that a block that never has to wait starves nobody.
CSP_INLINE bool keep_running(thread_state& self, block& running) noexcept {
  if (CSP_LIKELY(self.ticks.add() < self.slice_end.load(std::memory_order_relaxed))) return true;
  return keep_running_after_slice(self, running);
}

/// The first act of an operation's slow path. csp::explore notes the place, and may run other
/// blocks on this thread before it returns.
CSP_INLINE void announce_operation(thread_state& self, block& running, wait_kind kind,
                                   packed_site where) noexcept {
  if (CSP_UNLIKELY(self.is_exploring) && running.mode == wake_mode::schedule)
    self.scheduler->before_operation(running, kind, where);
}

/// What start() returns for an operation that is cancelled before it begins. The block yields, so
/// that one which swallows each cancellation and tries again starves nobody.
inline bool give_way_before_throwing(thread_state& self, block& running) noexcept {
  return running.mode != wake_mode::schedule || forked_inside_block ||
         !self.scheduler->give_way(self, running, pause::yielded);
}

CSP_INLINE void make_current(thread_state& self, block& ready) noexcept {
  self.current = &ready;
  self.inspection.running_site.store(ready.start.load(std::memory_order_relaxed),
                                     std::memory_order_relaxed);
}

/// Runs a block on this thread until it parks or ends.
CSP_INLINE void resume(thread_state& self, block& ready) noexcept {
  if (is_tracing()) trace(trace_step::resume, ready);
  make_current(self, ready);
  ready.type->resume(ready);
}

/// Makes a thread that is not a pool's worker run blocks for a scheduler, for a while.
class scheduler_visit : immovable {
 public:
  scheduler_visit(thread_state& self, scheduler_core& host, timer_set* timers) noexcept;
  ~scheduler_visit();

 private:
  const running_blocks running_;
  const holds_set_aside holds_;
  thread_state& self_;
  block* current_;
  run_queue* queue_;
  scheduler_core* home_;
  scheduler_core* scheduler_;
  timer_set* timers_;
  environment* context_;
  packed_site running_site_;
  unsigned cleanup_depth_;
};

}  // namespace csp::detail

#endif  // CSP_SRC_SCHEDULER_SCHEDULER_CORE_HPP
