#ifndef CSP_SRC_BASE_THREAD_SLOT_HPP
#define CSP_SRC_BASE_THREAD_SLOT_HPP

// A cache of one pointer for each thread, as quick to read as a thread-local of an executable.
//
// The static library may end up in an executable or in a plugin, and no TLS model suits both. The
// initial-exec model demands static TLS for all of a plugin's thread-locals, so dlopen fails if
// they are large. The dynamic models make each reader save its registers for a call.
//
// So the slot's distance from the thread pointer is a variable. It is set at start-up if it is the
// same for every thread, as it is outside plugins. Otherwise it stays 0, and the cache is always
// empty: the words at the thread pointer are aligned addresses, while a cached pointer is stored
// with 1 added.

#include <atomic>
#include <cstddef>
#include <cstdint>

#include "base/platform.hpp"

namespace csp::detail {

[[gnu::visibility("hidden")]] extern std::atomic<std::ptrdiff_t> thread_slot_offset;

#ifdef CSP_SHARED_RUNTIME
// A library of its own has few thread-locals, and finds room for them even if it is loaded late.
#define CSP_THREAD_LOCAL CSP_PRIVATE_TO_COPY __attribute__((tls_model("initial-exec")))
#else
#define CSP_THREAD_LOCAL CSP_PRIVATE_TO_COPY
#endif

/// The cache, and a second slot that keeps its pointer while the cache is emptied.
enum thread_slot : std::uint8_t { cache_slot, lasting_slot };

/// Volatile, since the compiler sees no read of them.
CSP_THREAD_LOCAL extern __thread char* volatile thread_slots[2];

/// `pointer` is null, or aligned to at least 2 bytes.
CSP_INLINE char* slot_word_for(void* pointer) noexcept {
  return pointer != nullptr ? static_cast<char*>(pointer) + 1 : nullptr;
}

inline void fill_thread_slot(void* pointer, thread_slot slot = cache_slot) noexcept {
  thread_slots[slot] = slot_word_for(pointer);
}

/// Empties every thread's, for good.
inline void disable_thread_slots() noexcept { thread_slot_offset.store(0); }

/// What this thread last put there, or null.
template <thread_slot Slot = cache_slot>
CSP_INLINE void* read_thread_slot() noexcept {
  [[maybe_unused]] const std::ptrdiff_t offset = thread_slot_offset.load(std::memory_order_relaxed);
  char* word = nullptr;
#if defined(__x86_64__)
  asm volatile("mov {%%fs:%c2(%1), %0|%0, fs:[%1 + %c2]}"
               : "=r"(word)
               : "r"(offset), "i"(Slot * sizeof word));
#elif defined(__aarch64__)
  asm volatile("mrs %0, tpidr_el0\n\tldr %0, [%0, %1]"
               : "=&r"(word)
               : "r"(offset + Slot * sizeof word));
#endif
  if (CSP_UNLIKELY(reinterpret_cast<std::uintptr_t>(word) % 2 == 0)) return nullptr;
  char* const pointer = word - 1;
  if (pointer == nullptr) __builtin_unreachable();  // Spares the caller a second test.
  return pointer;
}

}  // namespace csp::detail

#endif  // CSP_SRC_BASE_THREAD_SLOT_HPP
