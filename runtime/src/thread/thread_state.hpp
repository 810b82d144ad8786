#ifndef CSP_SRC_THREAD_THREAD_STATE_HPP
#define CSP_SRC_THREAD_THREAD_STATE_HPP

// What the runtime keeps for each thread. Only that thread writes its record, except that others
// may lower `slice_end`; and they read only its atomics and its links.

#include <atomic>
#include <cstdint>

#include <csp/detail/block.hpp>
#include <csp/detail/environment.hpp>
#include <csp/detail/memory.hpp>

#include "base/per_process.hpp"
#include "base/platform.hpp"
#include "base/tally.hpp"
#include "base/thread_slot.hpp"
#include "channel/thread_contention.hpp"
#include "inspect/thread_inspection.hpp"
#include "memory/memory_pool.hpp"
#include "stack/thread_stacks.hpp"
#include "thread/block_list.hpp"
#include "thread/holds.hpp"
#include "time/thread_timers.hpp"

namespace csp::detail {

class run_queue;
class scheduler_core;
class worker;

// Random numbers are a Weyl sequence through a multiplicative mix; any seed is as good as another.
inline constexpr std::uint64_t weyl_step = 0x9e3779b97f4a7c15;

constexpr std::uint64_t scramble(std::uint64_t value) noexcept {
  value = (value ^ value >> 32) * 0xd6e8feb86659fd93;
  return (value ^ value >> 32) * 0xd6e8feb86659fd93;
}

struct thread_callbacks {
  unsigned depth = 0;
  block_fifo postponed;  ///< Those that would have nested too deeply.
};

/// What the runtime keeps for each thread that uses it. A record is never freed: it passes, with
/// its caches and lock biases, to a later thread. So others may read its atomics at any time.
struct alignas(cache_line) thread_state : immovable {
  /// The biased lock it holds without having taken it atomically.
  std::atomic<const void*> held{nullptr};
  /// Operations completed and blocks resumed. Others watch it to tell a busy thread from a stuck
  /// one. Once it reaches `slice_end`, which others may lower, waiting blocks get their turn.
  tally ticks;
  std::atomic<std::uint64_t> slice_end{0};
  /// Whose behalf it acts on. Never null, but stale once that block has parked.
  block* current = &own_block;
  run_queue* queue = nullptr;  ///< Only on a pool's worker.
  /// The scheduler it is running blocks for, named as environments name it.
  scheduler_core* home = nullptr;
  std::uint64_t random_state = 0;
  std::uint16_t id = 0;
  /// It is running blocks, which the process's exit waits for; see block/exit.hpp.
  std::atomic<bool> runs_blocks{false};
  std::uint32_t generation = 0;

  thread_contention contention;

  scheduler_core* scheduler = nullptr;  ///< The same as `home`, but also set for the default pool.
  worker* own_worker = nullptr;
  char* volatile* slot = nullptr;  ///< Its cache_slot, which is quicker to write from here.
  lock_sharing sharing;
  block_holds holds;
  bool is_exploring = false;  ///< In csp::explore. Its cached_state() then stays null.

  thread_stacks stacks;
  thread_inspection inspection;
  thread_timers timers;
  thread_callbacks callbacks;

  block own_block;  ///< What it waits through when it is not running a block.

  thread_state* next_record = nullptr;
  thread_state* next_unused = nullptr;
  memory_cache memory;

  /// Whether it belongs to a thread from before a fork.
  bool is_inherited() const noexcept { return generation != process_generation; }

  /// Whether its slot may be filled.
  bool may_take_fast_paths() const noexcept { return !holds.any() && !is_exploring; }

  std::uint64_t next_random() noexcept { return scramble(random_state += weyl_step); }

  /// A number below `bound`.
  std::uint32_t random(std::uint32_t bound) noexcept {
    return static_cast<std::uint32_t>((next_random() >> 32) * bound >> 32);
  }
};

CSP_THREAD_LOCAL extern __thread thread_state* attached_state;

/// The same as `attached_state` and quicker to read, but it may be null at any time. It always is
/// while a trace is recorded, and while the thread has `holds`.
CSP_INLINE thread_state* cached_state() noexcept {
  return static_cast<thread_state*>(read_thread_slot());
}

/// The same as `attached_state`, whose first use in a plugin may allocate. Some thread must have
/// attached.
thread_state* state_in_signal_handler() noexcept;

thread_state& attach_thread() noexcept;

/// Call it only under an entry point, and do not keep the result across a park.
CSP_INLINE thread_state& this_thread() noexcept {
  thread_state* state = cached_state();
  return CSP_LIKELY(state != nullptr) ? *state : attach_thread();
}

template <class Action>
[[gnu::noinline]] auto after_attaching(Action action) {
  return action(attach_thread());
}

/// `action(this_thread())`, for a hot function that would otherwise make no call.
template <class Action>
CSP_INLINE auto with_this_thread(Action action) {
  thread_state* state = cached_state();
  return CSP_LIKELY(state != nullptr) ? action(*state) : after_attaching(action);
}

// allocate() and deallocate(), inlined as far as they use the thread's own free lists.

CSP_INLINE void* allocate_fast(std::size_t size, std::size_t alignment) {
  thread_state* const self = cached_state();
  free_list* const list = self != nullptr ? self->memory.small_list_for(size, alignment) : nullptr;
  return CSP_LIKELY(list != nullptr && list->objects != nullptr) ? list->pop()
                                                                 : allocate_slow(size, alignment);
}

CSP_INLINE void deallocate_fast(void* memory, std::size_t size, std::size_t alignment) noexcept {
  thread_state* const self = cached_state();
  free_list* const list = self != nullptr ? self->memory.small_list_for(size, alignment) : nullptr;
  if (CSP_UNLIKELY(list == nullptr || !list->try_push(memory)))
    deallocate_slow(memory, size, alignment);
}

/// deallocate_block() for a block that is finished already.
CSP_INLINE void deallocate_block_fast(thread_state& self, block& finished) noexcept {
  if (CSP_UNLIKELY(!self.memory.small_list_for(*finished.type).try_push(&finished)))
    deallocate_block(finished);
}

/// As `pooled`, with those two.
template <class Derived>
struct pooled_inline {
  CSP_INLINE static void* operator new(std::size_t /*size*/) {
    return allocate_fast(sizeof(Derived), alignof(Derived));
  }
  CSP_INLINE static void operator delete(void* memory) noexcept {
    deallocate_fast(memory, sizeof(Derived), alignof(Derived));
  }

 private:
  pooled_inline() = default;
  friend Derived;
};

/// The head of the list of all records, newest first.
thread_state* first_thread_record() noexcept;

/// Calls `visit` for the record of each thread that this process has or had.
template <class Visit>
void for_each_thread(Visit visit) {
  for (thread_state* at = first_thread_record(); at != nullptr && !at->is_inherited();
       at = at->next_record) {
    visit(*at);
  }
}

/// Lower ids are those of threads from before a fork.
CSP_PRIVATE_TO_COPY extern std::uint16_t first_live_id;

/// This process is the child of a fork that a block made. Its thread stands on a scheduler's
/// frames, and that scheduler is gone.
CSP_PRIVATE_TO_COPY extern bool forked_inside_block;

[[noreturn]] void refuse_after_fork_inside_block() noexcept;

/// While one lives, the thread sleeps in the runtime, and can do nothing for a block until another
/// thread, a timer, a descriptor or a signal wakes it. See inspect/deadlock.cpp.
class resting_thread : immovable {
 public:
  resting_thread() noexcept { self_.inspection.resting_id.store(self_.inspection.system_id); }
  ~resting_thread() { self_.inspection.resting_id.store(0); }

 private:
  thread_state& self_ = this_thread();
};

/// Runs user code that belongs to no block, such as a callback or a discarded value's destructor,
/// in the middle of a block's operation. If that code waits, it does so as a plain thread would.
class outside_block : immovable {
 public:
  explicit outside_block(thread_state& self) noexcept : self_(self), previous_(self.current) {
    stand_in_.mode = wake_mode::signal_thread;
    stand_in_.context = shared_environment(self.own_block);
    block* stand_in = &stand_in_;
    asm(""
        : "+r"(stand_in));  // Else GCC 12 misses the destructor, and warns of a dangling pointer.
    self.current = stand_in;
  }
  ~outside_block() { self_.current = previous_; }

 private:
  thread_state& self_;
  block* previous_;
  block stand_in_;
};

}  // namespace csp::detail

#endif  // CSP_SRC_THREAD_THREAD_STATE_HPP
