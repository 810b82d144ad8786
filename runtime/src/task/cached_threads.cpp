#include "task/cached_threads.hpp"

#include <memory>
#include <tuple>

#include "base/mutex.hpp"
#include "base/per_process.hpp"
#include "base/threads.hpp"
#include "block/exit.hpp"
#include "thread/thread_state.hpp"

namespace csp::detail {
namespace {

constexpr std::chrono::seconds idle_thread_lifetime{10};

struct cached_thread {
  block* job = nullptr;
  body_function run = nullptr;
  event assigned;
  cached_thread* next_idle = nullptr;
};

class thread_cache {
 public:
  void run(block& job, body_function body) {
    if (cached_thread* idle = take_idle()) {
      idle->job = &job;
      idle->run = body;
      return idle->assigned.set();
    }
    auto added = std::make_unique<cached_thread>();
    added->job = &job;
    added->run = body;
    start_user_thread("csp-thread", &serve, added.get(), user_signal_mask());
    std::ignore = added.release();  // The thread owns it now.
  }

 private:
  static void serve(void* address) noexcept {
    const std::unique_ptr<cached_thread> own(static_cast<cached_thread*>(address));
    thread_state& self = this_thread();
    do {
      const running_blocks running(self);
      self.current = own->job;
      own->run(own->job);
      complete(*own->job);
    } while (per_process<thread_cache>().wait_for_job(*own));
  }

  cached_thread* take_idle() noexcept {
    const mutex_guard guard(lock_);
    return idle_ != nullptr ? std::exchange(idle_, idle_->next_idle) : nullptr;
  }

  bool wait_for_job(cached_thread& own) noexcept {
    own.assigned.reset();
    {
      const mutex_guard guard(lock_);
      own.next_idle = std::exchange(idle_, &own);
    }
    if (const resting_thread resting; own.assigned.wait_for(idle_thread_lifetime)) return true;
    if (remove_idle(own)) return false;
    own.assigned.wait();  // It was chosen as its time ran out.
    return true;
  }

  bool remove_idle(cached_thread& own) noexcept {
    const mutex_guard guard(lock_);
    for (cached_thread** link = &idle_; *link != nullptr; link = &(*link)->next_idle) {
      if (*link != &own) continue;
      *link = own.next_idle;
      return true;
    }
    return false;
  }

  mutex lock_{lock_rank::scheduler};
  cached_thread* idle_ CSP_GUARDED_BY(lock_) = nullptr;
};

}  // namespace

void run_on_cached_thread(block& fresh, body_function run) {
  stop_blocks_at_exit();
  fresh.mode = wake_mode::signal_thread;
  per_process<thread_cache>().run(fresh, run);
}

}  // namespace csp::detail
