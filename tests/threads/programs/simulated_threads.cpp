// Simulations in a process that starts no thread. ThreadSanitizer must find no fault in them.
#include <csp/csp.hpp>
#include <cstdio>
#include <memory>
#include <mutex>

namespace {

void share_pointer() {
  const auto shared = std::make_shared<int>(1);
  csp::with_scope([&](csp::scope& blocks) {
    for (int i = 0; i < 2; ++i) {
      blocks.go([&] {
        const std::weak_ptr<int> counted = shared;
        csp::yield();
      });
    }
  });
}

std::mutex lock;

void await_own_lock() {
  const std::lock_guard held(lock);
  csp::with_scope(
      [](csp::scope& blocks) { blocks.go([] { const std::lock_guard wanted(lock); }); });
}

}  // namespace

int main() {
  csp::simulate(1, &share_pointer);
  try {
    csp::simulate(1, &await_own_lock);
  } catch (const csp::deadlock&) {
    const std::lock_guard free_again(lock);
    std::puts("deadlock");
  }
}
