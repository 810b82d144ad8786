// A join cannot fail, even when there is no address space for a stack or a thread.

#include <atomic>
#include <functional>
#include <string_view>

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

}  // namespace

int main(int /*count*/, char** arguments) {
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
