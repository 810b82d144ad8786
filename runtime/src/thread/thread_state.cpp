#include "thread/thread_state.hpp"

#include <cxxabi.h>
#include <pthread.h>

#include <cstdlib>
#include <new>

#include "base/mutex.hpp"
#include "thread/biased_lock.hpp"

namespace csp::detail {
namespace {

class thread_registry {
 public:
  thread_registry() noexcept {
    if (pthread_key_create(&exit_key_, &on_thread_exit) != 0) fatal("no thread-specific key left");
  }

  thread_state& attach() noexcept {
    const mutex_guard guard(lock_);
    thread_state* state = unused_;
    if (state != nullptr) {
      unused_ = state->next_unused;
    } else {
      state = make_record();
    }
    pthread_setspecific(exit_key_, state);
    return *state;
  }

  thread_state* first() const noexcept { return first_.load(std::memory_order_acquire); }

 private:
  /// Attaching happens where nothing may throw, so the first records need no heap.
  static constexpr std::size_t reserved_count = 32;

  static void on_thread_exit(void* record) noexcept {
    auto& registry = immortal<thread_registry>();
    auto* state = static_cast<thread_state*>(record);
    attached_state = nullptr;
    const mutex_guard guard(registry.lock_);
    state->next_unused = registry.unused_;
    registry.unused_ = state;
  }

  thread_state* make_record() noexcept CSP_REQUIRES(lock_) {
    void* memory = count_ < reserved_count
                       ? reserved_[count_]
                       : std::aligned_alloc(alignof(thread_state), sizeof(thread_state));
    if (memory == nullptr) fatal("out of memory for a thread's record");
    auto* state = new (memory) thread_state;
    ++count_;
    state->id = count_ < biased_lock::unfavoured_id ? static_cast<std::uint16_t>(count_)
                                                    : biased_lock::unfavoured_id;
    state->random_state =
        static_cast<std::uint64_t>(steady::now().time_since_epoch().count()) * count_;
    state->own_block.mode = wake_mode::signal_thread;
    state->next_record = first_.load(std::memory_order_relaxed);
    first_.store(state, std::memory_order_release);
    return state;
  }

  mutex lock_;
  pthread_key_t exit_key_{};
  std::atomic<thread_state*> first_{nullptr};
  thread_state* unused_ CSP_GUARDED_BY(lock_) = nullptr;
  std::size_t count_ CSP_GUARDED_BY(lock_) = 0;
  alignas(thread_state) unsigned char reserved_[reserved_count][sizeof(thread_state)];
};

}  // namespace

__thread thread_state* attached_state = nullptr;

CSP_ENTRY_POINT thread_state& attach_thread() noexcept {
  thread_state& state = immortal<thread_registry>().attach();
  state.exceptions = reinterpret_cast<exception_state*>(abi::__cxa_get_globals());
  state.has_signal_stack = false;
  attached_state = &state;
  return state;
}

thread_state* first_thread_record() noexcept { return immortal<thread_registry>().first(); }

}  // namespace csp::detail
