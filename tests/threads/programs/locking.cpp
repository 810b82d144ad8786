// Prints how often a lock that was held across a park let two blocks in. With CSP_TEST_PLUGIN it is
// a plugin whose `work` gives that.
#include <atomic>
#include <condition_variable>
#include <csp/csp.hpp>
#include <cstdio>
#include <future>
#include <mutex>
#include <shared_mutex>

#include "../plain_library.hpp"

using namespace std::chrono_literals;

namespace {

int configuration() {
  static const int value = (csp::sleep(1ms), 7);
  return value;
}

int count_overlaps() {
  std::atomic<int> inside{0};
  std::atomic<int> overlaps{0};
  std::shared_mutex readers;
  csp::with_scope([&](csp::scope& blocks) {
    for (int i = 0; i < 8; ++i) {
      blocks.go([&] {
        const std::shared_lock reading(readers, std::try_to_lock);
        if (!reading.owns_lock() || configuration() != 7) ++overlaps;
      });
      blocks.go([&] {
        with_library_locked([&] {
          if (++inside > 1) ++overlaps;
          csp::sleep(200us);
          --inside;
        });
      });
    }
  });
  return overlaps;
}

}  // namespace

extern "C" int work() {
  csp::set_report_handler([](const char* /*message*/) {});
  const int simulated = csp::simulate(1, &count_overlaps);
  return simulated + *csp::take_blocking(csp::scheduler::pool(1).go(&count_overlaps));
}

#ifndef CSP_TEST_PLUGIN
/// Each of two blocks waits for the other, one by a condition and one by a future.
static void exchange() {
  std::mutex lock;
  std::condition_variable changed;
  bool has_asked = false;
  std::promise<void> answer;
  csp::with_scope([&](csp::scope& blocks) {
    blocks.go([&] {
      csp::sleep(1ms);
      {
        const std::lock_guard held(lock);
        has_asked = true;
      }
      changed.notify_one();
      answer.get_future().wait();
    });
    std::unique_lock held(lock);
    changed.wait(held, [&] { return has_asked; });
    held.unlock();
    csp::sleep(1ms);
    answer.set_value();
  });
}

int main() {
  csp::simulate(1, &exchange);
  csp::take_blocking(csp::go(&exchange));
  std::printf("overlaps %d\n", work());
}
#endif
