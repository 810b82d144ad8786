// A join cannot fail, and a `go` that returned runs its body, even when there is no address space.

#include <atomic>
#include <functional>
#include <string_view>
#include <thread>

#include "runtime/scenario_support.hpp"

namespace {

std::atomic<bool> child_has_ended{false};

void end_slowly() {
  const csp::cancellation_shield shield;
  csp::sleep(5ms);
  child_has_ended = true;
}

void join_by_scope() {
  csp::with_scope([](csp::scope& s) { s.go(end_slowly); });
}

void join_by_unwinding() {
  try {
    const auto child = csp::go(end_slowly);
    throw 1;
  } catch (int) {  // NOLINT(bugprone-empty-catch): only the unwinding matters.
  }
}

bool every_started_body_runs() {
  static std::atomic<long> entered{0};
  static const csp::chan<int> release;
  // A lambda in a variable is entered through a call, which needs a frame of its own.
  const auto body = [] {
    ++entered;
    csp::take(release);
  };
  csp::take_blocking(csp::go([] { csp::sleep(1ms); }));
  limit_address_space(8);
  long started = 0;
  try {
    for (;; ++started) csp::go(body);
  } catch (const std::exception&) {
    csp::close(release);
  }
  while (csp::read_counters().live_blocks != 0) std::this_thread::yield();
  return started != 0 && entered == started;
}

}  // namespace

int main(int /*count*/, char** arguments) {
  if (arguments[1] == std::string_view("start")) return every_started_body_runs() ? 0 : 1;
  // Behind a type that cspc cannot see through, so that the join needs a stack.
  const auto* const scenario = new std::function<void()>(
      arguments[1] == std::string_view("scope") ? join_by_scope : join_by_unwinding);
  const auto pool = csp::scheduler::pool(1);
  csp::take_blocking(pool.go([] { csp::sleep(1ms); }));
  limit_address_space(4);
  const auto joiner = pool.go([scenario] {
    (*scenario)();
    return child_has_ended.load();
  });
  const bool was_joined = *csp::take_blocking(joiner);
  delete scenario;
  return was_joined ? 0 : 1;
}
