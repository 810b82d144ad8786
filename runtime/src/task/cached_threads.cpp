#include "task/cached_threads.hpp"

#include <cfenv>
#include <clocale>
#include <memory>
#include <tuple>

#include "base/circular_list.hpp"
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
  /// These two are the starter's, as a new thread would have them.
  std::fenv_t floating_point{};
  sigset_t signal_mask{};
  event assigned;
  /// Null unless it is among the idle.
  cached_thread* next = nullptr;
  cached_thread* previous = nullptr;

  void take_on(block& fresh, body_function body) noexcept {
    job = &fresh;
    run = body;
    std::fegetenv(&floating_point);
    signal_mask = user_signal_mask();
  }
};

class thread_cache {
 public:
  void run(block& job, body_function body) {
    if (cached_thread* idle = take_idle()) {
      idle->take_on(job, body);
      return idle->assigned.set();
    }
    auto added = std::make_unique<cached_thread>();
    added->take_on(job, body);
    start_user_thread("csp-thread", &serve, added.get(), added->signal_mask);
    std::ignore = added.release();  // The thread owns it now.
  }

 private:
  static void serve(void* address) noexcept {
    const std::unique_ptr<cached_thread> own(static_cast<cached_thread*>(address));
    thread_state& self = this_thread();
    do {
      const running_blocks running(self);
      self.current = own->job;
      std::fesetenv(&own->floating_point);
      change_threads_signal_mask(SIG_SETMASK, &own->signal_mask, nullptr);
      uselocale(LC_GLOBAL_LOCALE);
      own->run(own->job);
      complete(*own->job);
    } while (per_process<thread_cache>().wait_for_job(*own));
  }

  cached_thread* take_idle() noexcept {
    const mutex_guard guard(lock_);
    return idle_.empty() ? nullptr : &unlist(idle_.back());
  }

  bool wait_for_job(cached_thread& own) noexcept {
    own.assigned.reset();
    {
      const mutex_guard guard(lock_);
      idle_.push_back(own);
    }
    if (const resting_thread resting; own.assigned.wait_for(idle_thread_lifetime)) return true;
    if (remove_idle(own)) return false;
    own.assigned.wait();  // It was chosen as its time ran out.
    return true;
  }

  bool remove_idle(cached_thread& own) noexcept {
    const mutex_guard guard(lock_);
    const bool is_idle = own.next != nullptr;
    if (is_idle) unlist(own);
    return is_idle;
  }

  cached_thread& unlist(cached_thread& idle) noexcept CSP_REQUIRES(lock_) {
    idle_.remove(idle);
    idle.next = nullptr;
    return idle;
  }

  mutex lock_{lock_rank::scheduler};
  circular_list<cached_thread> idle_ CSP_GUARDED_BY(lock_);
};

}  // namespace

void run_on_cached_thread(block& fresh, body_function run) {
  stop_blocks_at_exit();
  fresh.mode = wake_mode::signal_thread;
  per_process<thread_cache>().run(fresh, run);
}

}  // namespace csp::detail
