#ifndef CSP_SRC_BASE_SANITIZERS_HPP
#define CSP_SRC_BASE_SANITIZERS_HPP

// Sanitizers are found at run time, through weak symbols, so that one build of the library serves
// programs built with and without them.
//
// ThreadSanitizer cannot see this library's loads and stores, but it does see its calls of malloc,
// memcpy, pthread_mutex_lock and the like. Those must neither look like races nor order the blocks
// that happen to make them, so they are hidden. The orderings that csp guarantees are then declared
// by annotate_release() and annotate_acquire().

#include <cstddef>
#include <cstdint>
#include <exception>

#include <csp/detail/memory.hpp>

#include "base/platform.hpp"

// NOLINTBEGIN(bugprone-reserved-identifier, readability-identifier-naming, cert-dcl*)
extern "C" {
[[gnu::weak]] void __tsan_acquire(void* address);
[[gnu::weak]] void __tsan_release(void* address);
[[gnu::weak]] void AnnotateIgnoreWritesBegin(const char* file, int line);
[[gnu::weak]] void AnnotateIgnoreWritesEnd(const char* file, int line);
[[gnu::weak]] void AnnotateIgnoreSyncBegin(const char* file, int line);
[[gnu::weak]] void AnnotateIgnoreSyncEnd(const char* file, int line);
[[gnu::weak]] void AnnotateBenignRaceSized(const char* file, int line, const volatile void* address,
                                           std::size_t size, const char* description);
[[gnu::weak]] void* __tsan_get_current_fiber();
[[gnu::weak]] void* __tsan_create_fiber(unsigned flags);
[[gnu::weak]] void __tsan_destroy_fiber(void* fiber);
[[gnu::weak]] void __tsan_switch_to_fiber(void* fiber, unsigned flags);
[[gnu::weak]] void __sanitizer_start_switch_fiber(void** fake_stack, const void* bottom,
                                                  std::size_t size);
[[gnu::weak]] void __sanitizer_finish_switch_fiber(void* fake_stack, const void** old_bottom,
                                                   std::size_t* old_size);
[[gnu::weak]] void __lsan_register_root_region(const void* start, std::size_t size);
}
// NOLINTEND(bugprone-reserved-identifier, readability-identifier-naming, cert-dcl*)

#if defined(__SANITIZE_THREAD__)
#define CSP_INSTRUMENTED_BY_TSAN
#elif defined(__has_feature)
#if __has_feature(thread_sanitizer)
#define CSP_INSTRUMENTED_BY_TSAN
#endif
#endif

// For code that runs on another stack than the sanitizers know of.
#if defined(__clang__)
#define CSP_UNINSTRUMENTED __attribute__((disable_sanitizer_instrumentation))
#else
#define CSP_UNINSTRUMENTED __attribute__((no_sanitize("address", "thread")))
#endif

namespace csp::detail {

inline bool under_tsan() noexcept { return CSP_UNLIKELY(&__tsan_acquire != nullptr); }
inline bool under_asan() noexcept {
  return CSP_UNLIKELY(&__sanitizer_start_switch_fiber != nullptr);
}
inline bool under_lsan() noexcept { return CSP_UNLIKELY(&__lsan_register_root_region != nullptr); }
inline bool under_sanitizer() noexcept { return under_tsan() || under_asan(); }

/// Whether TSan runs but cannot see this library's atomics, and so must be told about them. When
/// it can see them it is told nothing, and checks the real orderings.
inline bool needs_annotations() noexcept {
#ifdef CSP_INSTRUMENTED_BY_TSAN
  return false;
#else
  return under_tsan();
#endif
}

inline void annotate_acquire(void* address) noexcept {
  if (needs_annotations()) __tsan_acquire(address);
}

inline void annotate_release(void* address) noexcept {
  if (needs_annotations()) __tsan_release(address);
}

enum class tsan_blindness : std::uint8_t { none, accesses, accesses_and_ordering };

// Each gives what was hidden before.
tsan_blindness exchange_tsan_blindness(tsan_blindness wanted) noexcept;
tsan_blindness raise_tsan_blindness(tsan_blindness least) noexcept;

/// While one lives, TSan does not see what the thread does. It must not live across a park.
class hidden_from_tsan : immovable {
 public:
  explicit hidden_from_tsan(tsan_blindness least = tsan_blindness::accesses_and_ordering) noexcept {
    if (needs_annotations()) outer_ = raise_tsan_blindness(least);
  }
  ~hidden_from_tsan() {
    if (needs_annotations()) exchange_tsan_blindness(outer_);
  }

 private:
  tsan_blindness outer_ = tsan_blindness::none;
};

/// For the user's code, where the runtime may call it while hidden.
class shown_to_tsan : immovable {
 public:
  shown_to_tsan() noexcept {
    if (needs_annotations()) outer_ = exchange_tsan_blindness(tsan_blindness::none);
  }
  ~shown_to_tsan() {
    if (needs_annotations()) exchange_tsan_blindness(outer_);
  }

 private:
  tsan_blindness outer_ = tsan_blindness::none;
};

/// Each block of a pool releases this address whenever it stops. Whoever destroys statics or
/// thread-locals acquires it.
void* end_of_process() noexcept;

/// Lets go of an exception that another thread may have read. The count that orders that read
/// before the destruction is in the C++ library, where TSan cannot see it.
inline void drop_shared_exception(std::exception_ptr& error) noexcept {
  if (under_tsan()) AnnotateIgnoreWritesBegin(__FILE__, __LINE__);
  error = nullptr;
  if (under_tsan()) AnnotateIgnoreWritesEnd(__FILE__, __LINE__);
}

}  // namespace csp::detail

#endif  // CSP_SRC_BASE_SANITIZERS_HPP
