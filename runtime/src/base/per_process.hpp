#ifndef CSP_SRC_BASE_PER_PROCESS_HPP
#define CSP_SRC_BASE_PER_PROCESS_HPP

// The runtime's global state, and what becomes of it in a forked child.
//
// A child inherits none of the parent's threads, so any lock may be held for ever, and whatever it
// guards half written. Nothing is therefore repaired: each global is made afresh when the child
// first needs it, and the parent's is left as it was.

#include <atomic>
#include <cstdint>
#include <new>

#include "base/platform.hpp"
#include "base/sanitizers.hpp"

namespace csp::detail {

/// How many forks lie between the first process and this one. It changes only while the process
/// has a single thread.
CSP_PRIVATE_TO_COPY extern std::uint32_t process_generation;

/// Like std::once_flag, but once in each generation.
class once_per_process {
 public:
  bool is_done() noexcept { return CSP_LIKELY(state_.load(std::memory_order_acquire) == done()); }

  /// Calls `action`, unless another thread has or is doing so. If it throws, it is not done.
  void run(void (*action)());

 private:
  static std::uint32_t begun() noexcept { return 2 * process_generation + 1; }
  static std::uint32_t done() noexcept { return begun() + 1; }

  std::atomic<std::uint32_t> state_{0};
};

template <class T>
struct CSP_PRIVATE_TO_COPY process_object {
  alignas(T) static inline unsigned char first[sizeof(T)];
  static inline T* latest = nullptr;
  static inline once_per_process made;
};

/// This process's T. It is made on first use and never destroyed, since threads outlive static
/// destructors. The first one needs no heap.
template <class T>
CSP_PRIVATE_TO_COPY T& per_process() {
  using own = process_object<T>;
  if (!own::made.is_done()) {
    own::made.run([] { own::latest = own::latest == nullptr ? new (own::first) T() : new T(); });
  }
  return *own::latest;
}

/// Null before the first use.
template <class T>
CSP_PRIVATE_TO_COPY T* per_process_if_made() noexcept {
  return process_object<T>::made.is_done() ? process_object<T>::latest : nullptr;
}

}  // namespace csp::detail

#endif  // CSP_SRC_BASE_PER_PROCESS_HPP
