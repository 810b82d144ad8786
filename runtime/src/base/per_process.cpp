#include "base/per_process.hpp"

#include <pthread.h>

namespace csp::detail {
namespace {

[[gnu::constructor(101)]] void count_generations() {
  pthread_atfork(nullptr, nullptr, [] { ++process_generation; });
}

}  // namespace

std::uint32_t process_generation = 0;

void once_per_process::run(void (*action)()) {
  for (backoff delay; !is_done(); delay.wait()) {
    std::uint32_t seen = state_.load(std::memory_order_relaxed);
    if (seen >= begun() || !state_.compare_exchange_strong(seen, begun())) continue;
    try {
      const hidden_from_tsan hidden(tsan_blindness::accesses);
      action();
    } catch (...) {
      state_.store(seen);
      throw;
    }
    state_.store(done(), std::memory_order_release);
    return;
  }
}

}  // namespace csp::detail
