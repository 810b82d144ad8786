// Code for threads on a scheduler that has only one.

#include <pthread.h>

#include <cfenv>
#include <condition_variable>
#include <csignal>
#include <future>
#include <memory>
#include <mutex>
#include <queue>
#include <shared_mutex>

#include "support.hpp"

namespace {

/// Runs `test` in simulations, on an event loop, and on a manual scheduler.
void on_one_thread(const std::function<void()>& test) {
  for (std::uint64_t seed = 0; seed < 4; ++seed) csp::simulate(seed, [&test] { test(); });
  event_loop().run(test);
  csp::manual_scheduler manual;
  const auto task = manual.go([&test] { test(); });
  while (!task.done()) {
    if (manual.run() > std::chrono::steady_clock::now()) std::this_thread::sleep_for(100us);
  }
  join(task);
}

class bounded_queue {
 public:
  void push(int value) {
    std::unique_lock held(lock_);
    has_room_.wait(held, [this] { return values_.size() < 2; });
    values_.push(value);
    has_value_.notify_one();
  }

  int pop() {
    std::unique_lock held(lock_);
    has_value_.wait(held, [this] { return !values_.empty(); });
    const int value = values_.front();
    values_.pop();
    has_room_.notify_all();
    return value;
  }

 private:
  std::mutex lock_;
  std::condition_variable has_room_;
  std::condition_variable has_value_;
  std::queue<int> values_;
};

template <class F>
std::string failure_of_exploring(F body) {
  try {
    csp::explore(200, body);
  } catch (const csp::found_failure& failure) {
    return failure.what();
  }
  return "none";
}

template <class First, class Second>
void lock_in_order(First& first, Second& second) {
  const std::lock_guard outer(first);
  csp::yield();
  const std::lock_guard inner(second);
}

template <class Lock>
bool is_free_for_other_threads(Lock& lock) {
  bool is_free = false;
  std::thread([&] { is_free = std::unique_lock(lock, std::try_to_lock).owns_lock(); }).join();
  return is_free;
}

}  // namespace

TEST_CASE("blocks of one thread pass values through standard condition variables") {
  on_one_thread([] {
    bounded_queue queue;
    int sum = 0;
    run_crowd([&](int index) {
      for (int i = 1; i <= 5; ++i) {
        if (index % 2 == 0) {
          sum += queue.pop();
        } else {
          queue.push(i);
        }
      }
    });
    CHECK(sum == 15 * crowd / 2);
  });
}

TEST_CASE("and through standard futures") {
  on_one_thread([] {
    std::promise<int> answer;
    const std::shared_future<int> shared = answer.get_future();
    const auto waiter = csp::go([shared] { return shared.get(); });
    const auto timed_waiter = csp::go([shared] { return shared.wait_for(1h); });
    csp::sleep(1ms);
    answer.set_value(42);
    CHECK(join(waiter) == 42);
    CHECK(join(timed_waiter) == std::future_status::ready);
  });
}

TEST_CASE("a standard wait that nobody ends times out by the real clock") {
  on_one_thread([] {
    std::mutex lock;
    std::condition_variable never;
    std::promise<void> unset;
    std::unique_lock held(lock);
    const auto start = std::chrono::steady_clock::now();
    CHECK_FALSE(never.wait_for(held, 2ms, [] { return false; }));
    CHECK_FALSE(
        never.wait_until(held, std::chrono::system_clock::now() + 2ms, [] { return false; }));
    CHECK(unset.get_future().wait_for(2ms) == std::future_status::timeout);
    CHECK(std::chrono::steady_clock::now() - start >= 6ms);
  });
}

TEST_CASE("a standard wait for a real thread takes no virtual time") {
  csp::simulate(1, [] {
    const auto start = csp::now();
    const auto sleeper = csp::go([] { csp::sleep(1h); });
    bounded_queue queue;
    auto echo = std::async(std::launch::async, [&] {
      for (int i = 1; i <= 10; ++i) queue.push(i);
      return 7;
    });
    for (int i = 1; i <= 10; ++i) CHECK(queue.pop() == i);
    CHECK(echo.get() == 7);
    CHECK(csp::now() == start);
    join(sleeper);
  });
}

TEST_CASE("explore finds a lost notification, and the waiter takes none from later runs") {
  static std::mutex lock;
  static std::condition_variable changed;
  const auto hand_over = [](bool checks_first) {
    bool is_ready = false;
    csp::with_scope([&](csp::scope& s) {
      s.go([&] {
        csp::yield();
        std::unique_lock held(lock);
        if (!checks_first || !is_ready) changed.wait(held);
      });
      s.go([&] {
        csp::yield();
        const std::lock_guard held(lock);
        is_ready = true;
        changed.notify_one();
      });
    });
  };
  const std::string failure = failure_of_exploring([&] { hand_over(false); });
  CHECK(contains(failure, "deadlock"));
  CHECK(contains(failure, "parks in csp::await_notification"));
  CHECK(failure_of_exploring([&] { hand_over(true); }) == "none");
}

TEST_CASE("a deadlock on standard locks leaves them free for later runs") {
  static std::recursive_mutex first;
  static std::shared_mutex second;
  const auto lock_both = [](bool is_crossed) {
    csp::with_scope([=](csp::scope& s) {
      s.go([] { lock_in_order(first, second); });
      s.go([=] { is_crossed ? lock_in_order(second, first) : lock_in_order(first, second); });
    });
  };
  CHECK(contains(failure_of_exploring([&] { lock_both(true); }), "deadlock"));
  CHECK(failure_of_exploring([&] { lock_both(false); }) == "none");
  CHECK(is_free_for_other_threads(first));
  CHECK(is_free_for_other_threads(second));
}

TEST_CASE("so does one on locks that are freed as the body unwinds") {
  const auto lock_both = [](bool is_crossed) {
    const auto locks = std::make_unique<std::pair<std::mutex, std::mutex>>();
    const csp::chan<int> done(2);
    for (const bool is_reversed : {false, is_crossed}) {
      csp::go([done, is_reversed, both = locks.get()] {
        is_reversed ? lock_in_order(both->second, both->first)
                    : lock_in_order(both->first, both->second);
        done >! 1;
      });
    }
    <! done;
    <! done;
  };
  CHECK(contains(failure_of_exploring([&] { lock_both(true); }), "deadlock"));
  CHECK(failure_of_exploring([&] { lock_both(false); }) == "none");
}

TEST_CASE("so does one between a lock's holder and its child, in a call_once") {
  static std::mutex lock;
  static std::once_flag once;
  const auto initialise = [](bool awaits_child) {
    std::call_once(once, [=] {
      const std::lock_guard held(lock);
      if (awaits_child)
        csp::with_scope([](csp::scope& s) { s.go([] { const std::lock_guard wanted(lock); }); });
    });
  };
  CHECK_THROWS_AS(csp::simulate(1, [&] { initialise(true); }), csp::deadlock);
  csp::simulate(1, [&] { initialise(false); });
  CHECK(is_free_for_other_threads(lock));
}

TEST_CASE("a deadline interrupts a blocking call on a scheduler's only thread") {
  const auto test = [] {
    // On a busy machine a real deadline may pass before the call begins.
    bool was_called = false;
    for (auto limit = 1ms; !was_called; limit *= 2) {
      std::atomic<bool> is_interrupted{false};
      const auto call = [&] {
        was_called = true;
        eventually([&] { return is_interrupted.load(); });
      };
      const auto start = csp::now();
      const auto call_in_child = [&](csp::scope& s) {
        s.go([&] { csp::run_blocking(call, [&] { is_interrupted = true; }); });
      };
      CHECK_THROWS_AS(csp::with_timeout(limit, [&] { csp::with_scope(call_in_child); }),
                      csp::timed_out);
      CHECK(csp::now() - start >= limit);
    }
  };
  csp::simulate(1, test);
  csp::manual_scheduler manual;
  const auto task = manual.go(test);
  while (const auto next = manual.run()) std::this_thread::sleep_until(*next);
  join(task);
}

TEST_CASE("a manual scheduler reports a block that its end cannot cancel") {
  const captured_reports reports;
  static std::mutex lock;
  static std::condition_variable never;
  {
    csp::manual_scheduler manual;
    manual.go([] {
      std::unique_lock held(lock);
      never.wait(held, [] { return false; });
    });
    manual.run();
  }
  CHECK(reports.count("a cancellation did not end") == 1);
}

TEST_CASE("a simulated csp::thread starts with its starter's rounding mode and signal mask") {
  csp::simulate(1, [] {
    sigset_t blocked;
    sigemptyset(&blocked);
    sigaddset(&blocked, SIGUSR2);
    pthread_sigmask(SIG_BLOCK, &blocked, nullptr);
    std::fesetround(FE_UPWARD);
    const auto has_both = [] {
      nap();
      sigset_t own;
      pthread_sigmask(SIG_BLOCK, nullptr, &own);
      return std::pair(std::fegetround() == FE_UPWARD, sigismember(&own, SIGUSR2) == 1);
    };
    CHECK((join(csp::thread(has_both)) == std::pair(true, true)));
    CHECK((join(csp::go(has_both)) == std::pair(false, false)));
  });
  CHECK(std::fegetround() == FE_TONEAREST);
}
