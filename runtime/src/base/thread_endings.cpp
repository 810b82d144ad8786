#include "base/thread_endings.hpp"

#include <unistd.h>

#include <csignal>
#include <list>
#include <new>
#include <thread>

#include "base/mutex.hpp"
#include "base/per_process.hpp"
#include "base/threads.hpp"

namespace csp::detail {
namespace {

class ending_threads {
 public:
  /// False if no thread may end any more.
  bool try_add(int thread_id) {
    const mutex_guard guard(lock_);
    if (is_closed_) return false;
    forget_ended();
    ids_.push_back(thread_id);
    return true;
  }

  /// True once the last has ended.
  bool close() noexcept {
    const mutex_guard guard(lock_);
    is_closed_ = true;
    forget_ended();
    return ids_.empty();
  }

 private:
  void forget_ended() noexcept CSP_REQUIRES(lock_) {
    while (!ids_.empty() && tgkill(getpid(), ids_.front(), 0) != 0) ids_.pop_front();
  }

  mutex lock_{lock_rank::leaf};
  std::list<int> ids_ CSP_GUARDED_BY(lock_);
  bool is_closed_ CSP_GUARDED_BY(lock_) = false;
};

}  // namespace

void begin_thread_ending() noexcept {
  try {
    if (per_process<ending_threads>().try_add(current_thread_id())) return;
  } catch (const std::bad_alloc&) {
    return;
  }
  for (;;) pause();
}

void stop_thread_endings(steady::time_point limit) noexcept {
  while (!per_process<ending_threads>().close() && steady::now() < limit)
    std::this_thread::sleep_for(std::chrono::microseconds(50));
}

}  // namespace csp::detail
