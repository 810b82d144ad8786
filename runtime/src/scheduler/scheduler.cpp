// The scheduler handle, and the adapter for a user's executor.

#include <algorithm>
#include <atomic>
#include <cstdint>
#include <stdexcept>

#include <csp/scheduler.hpp>

#include "base/report.hpp"
#include "base/settings.hpp"
#include "block/lock_sharing.hpp"
#include "scheduler/pool/thread_pool.hpp"
#include "stack/stack.hpp"

namespace csp {
namespace detail {
namespace {

class executor_core final : public scheduler_core {
 public:
  explicit executor_core(executor& target) noexcept
      : target_(target), has_one_thread_(target.has_one_thread()) {
    annotate_release(this);
  }

  void submit(block& ready) noexcept override {
    const shown_to_tsan shown;
    annotate_acquire(this);
    submitted_.fetch_add(1, std::memory_order_relaxed);
    target_.execute(job(ready));
  }

  bool give_way(thread_state& /*self*/, block& running, pause /*reason*/) noexcept override {
    submit(running);
    return true;
  }

  void hold_thread(thread_state& self, event& done, packed_site where,
                   pin_cause cause) noexcept override {
    note_pin(self, where, cause);
    while (!has_reported_stall_.load(std::memory_order_relaxed)) {
      const std::uint64_t started = started_.load(std::memory_order_relaxed);
      const bool were_jobs_waiting = submitted_.load(std::memory_order_relaxed) != started;
      if (done.wait_for(blocking_patience)) return;
      if (were_jobs_waiting && started_.load(std::memory_order_relaxed) == started)
        report_stall(where);
    }
    done.wait();
  }

  void note_start(const thread_state& self) noexcept {
    started_.fetch_add(1, std::memory_order_relaxed);
    if (has_one_thread_) holders_.note_driver(self);
  }

  bool is_local() const noexcept override { return has_one_thread_; }
  void note_parked_holder(int change) noexcept override { holders_.count(change); }

  /// It may be, for all we know.
  bool is_single_threaded() const noexcept override { return true; }

 private:
  /// Running its jobs on another thread would break what the executor promises them, and running
  /// them on this one could block the holder beneath a block that needs its lock.
  void report_stall(packed_site where) noexcept {
    if (has_reported_stall_.exchange(true, std::memory_order_relaxed)) return;
    report("an executor is out of threads", [where] {
      return "an executor has started none of its jobs for a second, while the wait at " +
             to_string(where) +
             " holds one of its threads. If that waits for such a job, it never ends. Use "
             "csp::mutex and csp::scoped_value there, or override executor::has_one_thread";
    });
  }

  executor& target_;
  const bool has_one_thread_;
  parked_holders holders_;
  std::atomic<std::uint64_t> submitted_{0};
  std::atomic<std::uint64_t> started_{0};
  std::atomic<bool> has_reported_stall_{false};
};

}  // namespace
}  // namespace detail

CSP_ENTRY_POINT void job::operator()() const noexcept {
  auto& home = static_cast<detail::executor_core&>(*detail::home_of(*ready_));
  detail::environment* root = retain(&home.root());  // The block may be its last.
  {
    detail::thread_state& self = detail::this_thread();
    home.note_start(self);
    const detail::scheduler_visit visit(self, home, nullptr);
    begin_slice(self);
    resume_on_stack(self, *ready_);
  }
  release(root);
}

scheduler::scheduler(executor& target) : core_(new detail::executor_core(target)) {}

scheduler scheduler::pool(unsigned workers, unsigned max_workers) {
  return pool(workers, max_workers, 0);
}

scheduler scheduler::pool(unsigned workers, unsigned max_workers, unsigned extra_workers) {
  if (max_workers == 0) max_workers = std::max(workers, current_settings().max_workers);
  if (workers == 0 || workers > detail::worker_limit || max_workers < workers ||
      max_workers > detail::thread_limit) {
    throw std::invalid_argument(
        "csp: a pool needs 1 <= workers <= 16384, and workers <= max_workers <= 4194304");
  }
  settings sizes;
  sizes.workers = workers;
  sizes.max_workers = max_workers;
  sizes.extra_workers = std::min({extra_workers, max_workers - workers, detail::worker_limit});
  return scheduler(detail::thread_pool_core::create(sizes, detail::pool_role::further));
}

scheduler scheduler::default_pool() {
  detail::scheduler_core& core = detail::default_pool();
  retain(&core.root());
  return scheduler(core);
}

scheduler::scheduler(const scheduler& other) noexcept : core_(other.core_) {
  retain(&core_->root());
}

scheduler& scheduler::operator=(const scheduler& other) noexcept {
  if (this != &other) {
    retain(&other.core_->root());
    release(&std::exchange(core_, other.core_)->root());
  }
  return *this;
}

scheduler::~scheduler() { release(&core_->root()); }

}  // namespace csp
