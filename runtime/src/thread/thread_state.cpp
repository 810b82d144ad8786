#include "thread/thread_state.hpp"

#include <cxxabi.h>
#include <pthread.h>

#include <algorithm>
#include <cstdlib>
#include <new>
#include <type_traits>
#include <utility>

#include "base/mutex.hpp"
#include "base/threads.hpp"
#include "thread/biased_lock.hpp"

#ifdef _LIBCPPABI_VERSION
// libc++abi exports this function of the Itanium ABI, but does not declare it.
// NOLINTBEGIN(bugprone-reserved-identifier, readability-identifier-naming)
namespace __cxxabiv1 {
struct __cxa_eh_globals;
extern "C" __cxa_eh_globals* __cxa_get_globals();
}  // namespace __cxxabiv1
// NOLINTEND(bugprone-reserved-identifier, readability-identifier-naming)
#endif

namespace csp::detail {
namespace {

/// Unlike other globals it outlives a fork, so that ids stay unique and old biases can be read.
class thread_registry {
 public:
  thread_state& attach() noexcept {
    const mutex_guard guard(lock_);
    if (count_ == 0) {
      if (pthread_key_create(&exit_key_, &on_thread_exit) != 0)
        fatal("no thread-specific key left");
    }
    thread_state* state = unused_;
    if (state != nullptr) {
      unused_ = state->next_unused;
      annotate_acquire(state);  // For the frames that were on its spare stacks.
    } else {
      state = make_record();
    }
    pthread_setspecific(exit_key_, state);
    return *state;
  }

  thread_state* own() const noexcept {
    return static_cast<thread_state*>(pthread_getspecific(exit_key_));
  }

  thread_state* first() const noexcept { return first_.load(std::memory_order_acquire); }

  /// In a forked child, where no record is any live thread's, not even the caller's.
  void forget_threads() noexcept CSP_UNCHECKED_LOCKING {
    new (&lock_) mutex(lock_rank::leaf);
    if (count_ == 0) return;
    unused_ = nullptr;
    first_live_id =
        static_cast<std::uint16_t>(std::min<std::size_t>(count_ + 1, biased_lock::unbiased_id));
    thread_state* const own = std::exchange(attached_state, nullptr);
    fill_thread_slot(nullptr);
    fill_thread_slot(nullptr, lasting_slot);
    if (own == nullptr) return;
    pthread_setspecific(exit_key_, nullptr);
    own->slice_end.store(0, std::memory_order_relaxed);
    if (own->scheduler != nullptr) forked_inside_block = true;
  }

 private:
  /// Attaching happens where nothing may throw, so the first records need no heap.
  static constexpr std::size_t reserved_count = 32;

  static void on_thread_exit(void* record) noexcept;

  thread_state* make_record() noexcept CSP_REQUIRES(lock_) {
    void* memory = count_ < reserved_count
                       ? reserved_[count_]
                       : std::aligned_alloc(alignof(thread_state), sizeof(thread_state));
    if (memory == nullptr) fatal("out of memory for a thread's record");
    auto* state = new (memory) thread_state;
    ++count_;
    state->id = count_ < biased_lock::unbiased_id ? static_cast<std::uint16_t>(count_)
                                                  : biased_lock::unbiased_id;
    state->random_state =
        static_cast<std::uint64_t>(steady::now().time_since_epoch().count()) * count_;
    state->generation = process_generation;
    state->own_block.mode = wake_mode::signal_thread;
    state->next_record = first_.load(std::memory_order_relaxed);
    first_.store(state, std::memory_order_release);
    return state;
  }

  mutex lock_{lock_rank::leaf};
  pthread_key_t exit_key_{};
  std::atomic<thread_state*> first_{nullptr};
  thread_state* unused_ CSP_GUARDED_BY(lock_) = nullptr;
  std::size_t count_ CSP_GUARDED_BY(lock_) = 0;
  alignas(thread_state) unsigned char reserved_[reserved_count][sizeof(thread_state)] = {};
};

static_assert(std::is_trivially_destructible_v<thread_registry>);
thread_registry registry;

void thread_registry::on_thread_exit(void* record) noexcept {
  auto* state = static_cast<thread_state*>(record);
  attached_state = nullptr;
  fill_thread_slot(nullptr);
  fill_thread_slot(nullptr, lasting_slot);
  annotate_release(state);
  const mutex_guard guard(registry.lock_);
  state->next_unused = std::exchange(registry.unused_, state);
}

[[gnu::constructor(101)]] void watch_for_forks() {
  pthread_atfork(nullptr, nullptr, [] { registry.forget_threads(); });
}

}  // namespace

CSP_THREAD_LOCAL __thread thread_state* attached_state = nullptr;
std::uint16_t first_live_id = 1;
bool forked_inside_block = false;

CSP_ENTRY_POINT thread_state& attach_thread() noexcept {
  if (thread_state* const known = attached_state) {
    if (known->may_take_fast_paths()) fill_thread_slot(known);
    return *known;
  }
  thread_state& state = registry.attach();
  state.stacks.exceptions = reinterpret_cast<exception_state*>(abi::__cxa_get_globals());
  state.stacks.cleanup_depth = 0;
  state.holds = {};
  state.stacks.has_signal_stack = false;
  state.inspection.system_id = current_thread_id();
  state.slot = &thread_slots[cache_slot];
  attached_state = &state;
  fill_thread_slot(&state, lasting_slot);
  fill_thread_slot(&state);
  return state;
}

void refuse_after_fork_inside_block() noexcept {
  fatal(
      "a child that was forked inside a go block went on to wait or to park; it may only call "
      "exec or exit, so fork from a plain thread or a csp::thread");
}

thread_state* state_in_signal_handler() noexcept { return registry.own(); }

thread_state* first_thread_record() noexcept { return registry.first(); }

}  // namespace csp::detail
