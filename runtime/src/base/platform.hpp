#ifndef CSP_SRC_BASE_PLATFORM_HPP
#define CSP_SRC_BASE_PLATFORM_HPP

// What the runtime asks of the compiler, the CPU and Linux.

#include <atomic>
#include <chrono>
#include <cstddef>
#include <cstdint>
#include <string>

#define CSP_LIKELY(condition) __builtin_expect(static_cast<bool>(condition), true)
#define CSP_UNLIKELY(condition) __builtin_expect(static_cast<bool>(condition), false)
#define CSP_INLINE [[gnu::always_inline]] inline
#define CSP_INLINE_LAMBDA __attribute__((always_inline))

// A stack may move to another thread while it is parked, and compilers assume that a thread-local
// address never changes within a function. So every function that user code calls and that reads
// a thread-local is an entry point: never inlined or analysed across, even with LTO.
#if defined(__clang__)
#define CSP_ENTRY_POINT [[gnu::noinline]]
#define CSP_LOCK_RULE(rule) __attribute__((rule))
#else
#define CSP_ENTRY_POINT [[gnu::noipa]]
#define CSP_LOCK_RULE(rule)
#endif

// A plugin may carry a dormant copy of the runtime, whose constructors and fork handlers still run.
// What those touch must be that copy's own.
#define CSP_PRIVATE_TO_COPY [[gnu::visibility("hidden")]]

#define CSP_GUARDED_BY(lock) CSP_LOCK_RULE(guarded_by(lock))
#define CSP_REQUIRES(lock) CSP_LOCK_RULE(requires_capability(lock))
#define CSP_ACQUIRES(...) CSP_LOCK_RULE(acquire_capability(__VA_ARGS__))
#define CSP_RELEASES(...) CSP_LOCK_RULE(release_capability(__VA_ARGS__))
#define CSP_UNCHECKED_LOCKING CSP_LOCK_RULE(no_thread_safety_analysis)

namespace csp::detail {

using steady = std::chrono::steady_clock;

inline constexpr std::size_t cache_line = 64;

inline void cpu_relax() noexcept {
#if defined(__x86_64__) || defined(__i386__)
  __builtin_ia32_pause();
#elif defined(__aarch64__)
  asm volatile("isb" ::: "memory");
#endif
}

/// Starts fetching a cache line that is about to be written. Any address is harmless.
inline void prefetch_for_write(const void* address) noexcept {
#if defined(__x86_64__)
  asm volatile("prefetchw (%0)" : : "r"(address));  // The builtin gives this only with -mprfchw.
#else
  __builtin_prefetch(address, 1);
#endif
}

/// Orders earlier stores before later loads.
void full_fence() noexcept;

/// Gives roughly the nanoseconds that it took.
inline unsigned spin(unsigned pauses) noexcept {
  constexpr unsigned nanoseconds_per_pause = 20;
  for (unsigned i = 0; i < pauses; ++i) cpu_relax();
  return pauses * nanoseconds_per_pause;
}

/// Waits for another thread to leave a short section: spins, then yields, then sleeps.
class backoff {
 public:
  /// Gives roughly the nanoseconds it spun for.
  unsigned wait() noexcept;

 private:
  unsigned round_ = 0;
};

/// A one-shot signal from any thread to one waiting thread, which may destroy it on waking.
class event {
 public:
  void set() noexcept;
  void reset() noexcept { state_.store(clear, std::memory_order_relaxed); }
  bool is_set() noexcept;
  void wait() noexcept;
  /// False if the time ran out.
  bool wait_until(steady::time_point limit) noexcept;
  bool wait_for(std::chrono::nanoseconds limit) noexcept {
    return wait_until(steady::now() + limit);
  }

 private:
  enum : std::uint32_t { clear, sleeping, signalled };
  std::atomic<std::uint32_t> state_{clear};
};

std::size_t page_size() noexcept;

/// Gives the whole pages between two addresses back to the system. They then read as zeros.
void discard_pages(void* begin, void* end) noexcept;

/// Reads the start of a file into `text`, which it terminates. Does not allocate.
void read_start(const char* path, char* text, std::size_t size) noexcept;

/// The whole file, or nothing.
std::string read_file(const std::string& path);

/// The first line of a small file, or nothing.
std::string first_line_of(const std::string& path);

/// Prints the message and aborts. Safe in a signal handler.
[[noreturn]] void fatal(const char* message) noexcept;

}  // namespace csp::detail

#endif  // CSP_SRC_BASE_PLATFORM_HPP
