#include "base/platform.hpp"

#include <fcntl.h>
#include <linux/futex.h>
#include <sched.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <cerrno>
#include <cstdlib>
#include <cstring>
#include <ctime>
#include <memory>

#include "base/sanitizers.hpp"

namespace csp::detail {

#if defined(__SANITIZE_THREAD__) && !defined(__clang__)
#pragma GCC diagnostic ignored "-Wtsan"  // The fence orders atomics only, and TSan need not know.
#endif
void full_fence() noexcept { std::atomic_thread_fence(std::memory_order_seq_cst); }

unsigned backoff::wait() noexcept {
  constexpr unsigned spinning_rounds = 8;
  constexpr unsigned yielding_rounds = 64;
  if (round_ < spinning_rounds) return spin(2U << round_++);
  if (round_ < yielding_rounds) {
    ++round_;
    sched_yield();
  } else {
    const timespec pause{0, 100'000};
    nanosleep(&pause, nullptr);
  }
  return 0;
}

void event::set() noexcept {
  annotate_release(this);
  // The waiter may be gone by the time of the call, which then wakes nobody or does so spuriously.
  if (state_.exchange(signalled, std::memory_order_release) == sleeping) {
    syscall(SYS_futex, &state_, FUTEX_WAKE_PRIVATE, 1, nullptr, nullptr, 0);
  }
}

bool event::is_set() noexcept {
  if (state_.load(std::memory_order_acquire) != signalled) return false;
  annotate_acquire(this);
  return true;
}

void event::wait() noexcept {
  while (!wait_for(std::chrono::hours(24))) {
  }
}

bool event::wait_until(steady::time_point limit) noexcept {
  const auto deadline = limit.time_since_epoch();
  const auto seconds = std::chrono::duration_cast<std::chrono::seconds>(deadline);
  const timespec until{seconds.count(), (deadline - seconds).count()};
  std::uint32_t expected = clear;
  state_.compare_exchange_strong(expected, sleeping, std::memory_order_relaxed);
  while (!is_set()) {
    const long status = syscall(SYS_futex, &state_, FUTEX_WAIT_BITSET_PRIVATE, sleeping, &until,
                                nullptr, FUTEX_BITSET_MATCH_ANY);
    if (status != 0 && errno == ETIMEDOUT) return is_set();
  }
  return true;
}

std::size_t page_size() noexcept { return static_cast<std::size_t>(sysconf(_SC_PAGESIZE)); }

void discard_pages(void* begin, void* end) noexcept {
  auto size = static_cast<std::size_t>(static_cast<char*>(end) - static_cast<char*>(begin));
  const std::size_t page = page_size();
  if (std::align(page, page, begin, size) != nullptr)
    madvise(begin, size / page * page, MADV_DONTNEED);
}

void read_start(const char* path, char* text, std::size_t size) noexcept {
  text[0] = '\0';
  const int file = open(path, O_RDONLY | O_CLOEXEC);
  if (file < 0) return;
  const ssize_t length = read(file, text, size - 1);
  text[length > 0 ? length : 0] = '\0';
  ::close(file);
}

std::string read_file(const std::string& path) {
  std::string text;
  const int file = open(path.c_str(), O_RDONLY | O_CLOEXEC);
  if (file < 0) return text;
  const std::unique_ptr<const int, void (*)(const int*)> closer(
      &file, [](const int* opened) { ::close(*opened); });
  char chunk[4096];
  for (ssize_t length = 0; (length = read(file, chunk, sizeof chunk)) > 0;)
    text.append(chunk, static_cast<std::size_t>(length));
  return text;
}

std::string first_line_of(const std::string& path) {
  char text[256];
  read_start(path.c_str(), text, sizeof text);
  return {text, std::strcspn(text, "\n")};
}

void fatal(const char* message) noexcept {
  for (const char* part : {"csp: fatal: ", message, "\n"}) {
    if (write(STDERR_FILENO, part, std::strlen(part)) < 0) break;
  }
  std::abort();
}

}  // namespace csp::detail
