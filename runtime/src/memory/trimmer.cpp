#include "memory/trimmer.hpp"

#include <atomic>
#include <thread>

#include "base/per_process.hpp"
#include "base/threads.hpp"
#include "thread/thread_state.hpp"

namespace csp::detail {
namespace {

/// A request is stored before `running_` is read, and the thread clears `running_` before its last
/// look at the requests, so none is missed.
class trimmer {
 public:
  void request(cache_kind kind, trim_function trim) noexcept {
    std::atomic<trim_function>& wanted = requests_[static_cast<int>(kind)];
    if (wanted.load() == nullptr) wanted.store(trim);
    if (running_.load() || !has_started_threads() || running_.exchange(true)) return;
    try {
      start_service_thread("csp-trim", &run, this);
    } catch (...) {
      running_.store(false);  // The next request tries again.
    }
  }

 private:
  static void run(void* address) noexcept {
    auto& self = *static_cast<trimmer*>(address);
    do {
      while (self.has_requests()) {
        {
          const resting_thread resting;
          std::this_thread::sleep_for(trim_period);
        }
        for (std::atomic<trim_function>& wanted : self.requests_) {
          const trim_function trim = wanted.exchange(nullptr);
          if (trim != nullptr && trim() == trim_result::call_again) wanted.store(trim);
        }
      }
      self.running_.store(false);
    } while (self.has_requests() && !self.running_.exchange(true));
  }

  bool has_requests() const noexcept { return requests_[0] != nullptr || requests_[1] != nullptr; }

  std::atomic<trim_function> requests_[2] = {};
  std::atomic<bool> running_{false};
};

}  // namespace

void request_trimming(cache_kind kind, trim_function trim) noexcept {
  per_process<trimmer>().request(kind, trim);
}

}  // namespace csp::detail
