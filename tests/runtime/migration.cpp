// Stacks that change threads at almost every park, in optimised code. A thread-local address kept
// from before a park would corrupt the other thread's allocator, or find the wrong block.
//
// With an argument it plants that bug, for a sanitizer to find.

#include <atomic>
#include <csp/csp.hpp>
#include <iostream>
#include <memory>
#include <stdexcept>
#include <string>
#include <thread>
#include <vector>

#include "hand_machine.hpp"

#ifndef CSP_TEST_ROUNDS
#define CSP_TEST_ROUNDS 300
#endif

namespace {

/// Hands each step to the next of its threads.
class rotating_executor final : public csp::executor {
 public:
  rotating_executor() {
    for (const auto& inbox : inboxes_) {
      threads_.emplace_back([inbox] {
        for (const csp::job step : inbox) step();
      });
    }
  }
  ~rotating_executor() override {
    for (const auto& inbox : inboxes_) csp::close(inbox);
    for (std::thread& thread : threads_) thread.join();
  }

  void execute(csp::job step) noexcept override { csp::offer(inboxes_[turn_++ % 2], step); }

 private:
  const csp::chan<csp::job> inboxes_[2]{csp::chan<csp::job>(64), csp::chan<csp::job>(64)};
  std::atomic<unsigned> turn_{0};
  std::vector<std::thread> threads_;
};

const csp::scoped_value<int> identity;

int wander(int id) {
  int faults = 0;
  for (int i = 0; i < CSP_TEST_ROUNDS; ++i) {
    const csp::chan<std::unique_ptr<int>> box(i % 2);
    const auto child = csp::go([=] { csp::put(box, std::make_unique<int>(identity.get())); });
    csp::yield();
    try {
      csp::take(csp::go([] { throw std::runtime_error("read here, and destroyed anywhere"); }));
    } catch (const std::runtime_error& error) {
      faults += std::string(error.what()).empty() ? 1 : 0;
    }
    try {
      throw std::to_string(**std::get<0>(csp::alts(box, csp::timeout(std::chrono::hours(1)))));
    } catch (const std::string& text) {
      csp::take(child);
      faults += text == std::to_string(id) && identity.get() == id ? 0 : 1;
    }
  }
  return faults;
}

/// Two stackful blocks, and two machines that keep their stacks.
int wander_on(const csp::scheduler& where) {
  std::atomic<int> faults{0};
  std::vector<csp::task<void>> wanderers(4);
  for (int id = 0; id < 4; ++id) {
    const auto body = [id, &faults] { faults += identity.with(id, [id] { return wander(id); }); };
    wanderers[id] = id < 2 ? where.go(body) : start_opaque_call(where, body);
  }
  for (const auto& wanderer : wanderers) csp::take_blocking(wanderer);
  return faults;
}

void park_deep_for_ever(int kilobytes) {
  volatile char frame[1024];
  frame[0] = 1;
  if (kilobytes == 0) {
    const auto on_stack = std::make_unique<int>();
    csp::take(csp::chan<int>());
  } else {
    park_deep_for_ever(kilobytes - frame[0]);
  }
  frame[0] = 0;
}

void plant_race() {
  static int unguarded;
  static std::atomic<int> arrived;
  const auto write = [] {
    arrived.fetch_add(1, std::memory_order_relaxed);
    while (arrived.load(std::memory_order_relaxed) < 2) {
    }
    for (int i = 0; i < 100'000; ++i) *static_cast<volatile int*>(&unguarded) = i;
  };
  const auto pool = csp::scheduler::pool(2);
  const auto one = pool.go(write);
  csp::take_blocking(pool.go(write));
  csp::take_blocking(one);
}

void plant_overflow() {
  csp::take_blocking(csp::go([] {
    char local[8] = {};
    char* volatile cursor = local;
    csp::yield();
    return cursor[8];
  }));
}

}  // namespace

int main(int argc, char** argv) {
  if (argc == 2) {
    argv[1] == std::string("race") ? plant_race() : plant_overflow();
    return 0;
  }
  rotating_executor executor;
  const int faults = wander_on(csp::scheduler(executor)) + wander_on(csp::scheduler::pool(4));
  // Parked at exit, which is no leak.
  csp::go([kept = std::make_unique<int>()] { park_deep_for_ever(0); });
  start_opaque_call(csp::scheduler::default_pool(), [] { park_deep_for_ever(500); });
  csp::sleep_blocking(std::chrono::milliseconds(10));
  std::cout << faults << " faults\n";
  return faults;
}
