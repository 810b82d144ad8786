#include <poll.h>
#include <unistd.h>

#include <condition_variable>
#include <future>
#include <memory>
#include <stdexcept>

#include "support.hpp"

namespace {

/// Blocks its callers in the kernel until it is opened.
class gate {
 public:
  gate() { REQUIRE(pipe(ends_) == 0); }
  gate(const gate&) = delete;
  gate& operator=(const gate&) = delete;
  ~gate() {
    ::close(ends_[0]);
    ::close(ends_[1]);
  }

  void wait() const {
    pollfd wanted{ends_[0], POLLIN, 0};
    while (::poll(&wanted, 1, -1) != 1) {
    }
  }
  void open() const { CHECK(write(ends_[1], "x", 1) == 1); }

 private:
  int ends_[2] = {};
};

/// No call of `wait` can return before all have begun.
void check_all_overlap(int blocks, const std::function<void()>& wait,
                       const std::function<void()>& open) {
  std::atomic<int> begun{0};
  const auto pool = csp::scheduler::pool(2, 0, 4);
  std::vector<csp::task<void>> tasks;
  tasks.reserve(static_cast<std::size_t>(blocks));
  for (int i = 0; i < blocks; ++i) {
    tasks.push_back(pool.go([&] {
      if (++begun == blocks) open();
      wait();
    }));
  }
  for (const auto& task : tasks) join(task);
}

/// A heartbeat that beats by `pause` goes on while computing blocks arrive one by one.
void check_heartbeat(void (*pause)()) {
  const auto pool = csp::scheduler::pool(1, 0, 3);
  std::atomic<bool> is_over{false};
  std::atomic<long> beats{0};
  std::vector<csp::task<void>> tasks{pool.go([&] {
    for (; !is_over; ++beats) pause();
  })};
  for (int i = 0; i < 10; ++i) {
    const long before = beats;
    eventually([&] { return beats > before + 2; });
    tasks.push_back(pool.go([&] {
      while (!is_over) std::this_thread::yield();
    }));
  }
  const long before = beats;
  eventually([&] { return beats > before + 20; });
  is_over = true;
  for (const auto& task : tasks) join(task);
}

}  // namespace

TEST_CASE("any number of blocking calls overlap, with no annotation") {
  const gate shut;
  check_all_overlap(600, [&] { shut.wait(); }, [&] { shut.open(); });
  std::promise<void> promise;
  const std::shared_future<void> future = promise.get_future().share();
  check_all_overlap(300, [&] { future.wait(); }, [&] { promise.set_value(); });
}

TEST_CASE("run_blocking calls on the same thread, and gives the result as it is") {
  on_each_scheduler([] {
    const auto thread = std::this_thread::get_id();
    CHECK(csp::run_blocking([] { return std::this_thread::get_id(); }) == thread);
    int number = 0;
    CHECK(&csp::run_blocking([&]() -> int& { return number; }) == &number);
    CHECK(*csp::run_blocking([] { return std::make_unique<int>(7); }) == 7);
    CHECK_THROWS_AS(csp::run_blocking([] { throw std::runtime_error("no"); }), std::runtime_error);
    csp::run_blocking([] {
      const auto inner = std::this_thread::get_id();
      csp::yield();
      CHECK(*csp::take(csp::go([] { return 3; })) == 3);
      csp::run_blocking([] { csp::sleep(100us); });
      CHECK(std::this_thread::get_id() == inner);
    });
  });
  CHECK(csp::run_blocking([] { return 1; }) == 1);
}

TEST_CASE("run_blocking frees its worker without waiting for the monitor") {
  on_pool(1, [] {
    std::atomic<bool> has_run{false};
    csp::go([&flag = has_run] { flag = true; }).detach();
    // The monitor never replaces a worker that computes.
    csp::run_blocking([&] {
      while (!has_run) std::this_thread::yield();
    });
    CHECK(has_run);
  });
}

TEST_CASE("a deadline interrupts a blocking call from another thread, and waits for that") {
  on_pool(1, [] {
    const gate shut;
    std::atomic<bool> has_interruption_ended{false};
    std::atomic<bool> has_call_returned{false};
    const auto thread = std::this_thread::get_id();
    const auto interrupt = [&] {
      CHECK(std::this_thread::get_id() != thread);
      shut.open();
      eventually([&] { return has_call_returned.load(); });
      has_interruption_ended = true;
    };
    bool was_called = false;
    const auto call = [&] {
      was_called = true;
      shut.wait();
      has_call_returned = true;
    };
    // On a busy machine the deadline may pass before the call begins.
    for (auto limit = 1ms;; limit *= 2) {
      CHECK_THROWS_AS(csp::with_timeout(limit, [&] { csp::run_blocking(call, interrupt); }),
                      csp::timed_out);
      if (was_called) break;
    }
    CHECK(has_interruption_ended);
  });
}

TEST_CASE("only a cancellation that a park would throw interrupts") {
  const auto never = [] { FAIL_CHECK("it was called"); };
  const gate begun;
  const gate cancelled;
  const auto task = csp::go([&] {
    csp::run_blocking(
        [] { CHECK_THROWS_AS(csp::with_timeout(1ms, [] { csp::sleep(1h); }), csp::timed_out); },
        never);
    {
      const csp::cancellation_shield shield;
      csp::run_blocking(
          [&] {
            begun.open();
            cancelled.wait();
          },
          never);
    }
    CHECK_THROWS_AS(csp::run_blocking(never, never), csp::cancelled);
  });
  begun.wait();
  task.cancel();
  cancelled.open();
  join(task);
}

TEST_CASE("computing blocks that arrive one by one silence no heartbeat") {
  check_heartbeat([] { csp::sleep(1ms); });
  check_heartbeat([] {
    std::this_thread::yield();
    csp::yield();
  });
}
