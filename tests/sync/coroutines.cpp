// <csp/coro.hpp>, with a minimal task type. qcoro_test.py uses a library's.

#include <csp/coro.hpp>
#include <memory>
#include <thread>
#include <utility>

#include "library/support.hpp"

namespace {

/// Starts when it is awaited, and then resumes its awaiter by symmetric transfer.
template <class T>
class lazy {
 public:
  struct promise_type {
    struct hand_over : std::suspend_always {
      std::coroutine_handle<> await_suspend(std::coroutine_handle<promise_type> self) noexcept {
        return self.promise().awaiter;
      }
    };

    lazy get_return_object() {
      return lazy(std::coroutine_handle<promise_type>::from_promise(*this));
    }
    std::suspend_always initial_suspend() { return {}; }
    hand_over final_suspend() noexcept { return {}; }
    void return_value(T result) { value.emplace(std::move(result)); }
    void unhandled_exception() { failure = std::current_exception(); }

    std::coroutine_handle<> awaiter = std::noop_coroutine();
    std::optional<T> value;
    std::exception_ptr failure;
  };

  explicit lazy(std::coroutine_handle<promise_type> frame) : frame_(frame) {}
  lazy(lazy&& other) noexcept : frame_(std::exchange(other.frame_, nullptr)) {}
  lazy& operator=(lazy&&) = delete;
  ~lazy() {
    if (frame_) frame_.destroy();
  }

  void start() const { frame_.resume(); }

  bool await_ready() const { return frame_.done(); }
  std::coroutine_handle<> await_suspend(std::coroutine_handle<> awaiter) const {
    frame_.promise().awaiter = awaiter;
    return frame_;
  }
  T await_resume() const {
    if (frame_.promise().failure) std::rethrow_exception(frame_.promise().failure);
    return std::move(*frame_.promise().value);
  }

 private:
  std::coroutine_handle<promise_type> frame_;
};

lazy<int> sum_of(csp::receiver<int> numbers) {
  int sum = 0;
  for (;;) {
    const std::optional<int> number = co_await csp::async_take(numbers);
    if (!number) co_return sum;
    sum += *number;
  }
}

lazy<int> count_into(csp::sender<int> numbers, int last) {
  for (int next = 1; next <= last; ++next) {
    const bool is_accepted = co_await csp::async_put(numbers, next);
    if (!is_accepted) co_return next - 1;
  }
  co_return last;
}

lazy<std::unique_ptr<int>> result_of(csp::task<std::unique_ptr<int>> block) {
  auto result = co_await csp::async_take(block);
  co_return std::move(*result);
}

/// Another library's kind of wait, which resumes its awaiter on a thread of its own.
struct on_a_new_thread : std::suspend_always {
  void await_suspend(std::coroutine_handle<> awaiter) const { std::thread(awaiter).detach(); }
  int await_resume() const { return 7; }
};

}  // namespace

TEST_CASE("coroutines and blocks trade values over a channel, in either direction") {
  const auto trade = [] {
    for (const int capacity : {0, 3}) {
      const csp::chan<int> numbers(capacity);
      const auto summing = csp::go([=] { return csp::await(sum_of(numbers)); });
      CHECK(csp::await(count_into(numbers, 100)) == 100);
      csp::put(numbers, 50);
      csp::close(numbers);
      CHECK(csp::take(summing) == 5100);
      CHECK(csp::await(count_into(numbers, 100)) == 0);
    }
  };
  simulated(trade, "", 50);
  for (int round = 0; round < 50; ++round) trade();
}

TEST_CASE("a value that can only be moved, and an exception, cross both ways") {
  simulated([] {
    const auto slowly = [](int number) {
      csp::sleep(1s);
      return std::make_unique<int>(refuse_three(number));
    };
    CHECK(*csp::await(result_of(csp::go(slowly, 2))) == 2);
    CHECK(fate(csp::go([=] { csp::await(result_of(csp::go(slowly, 3))); })) == "threw three");
  });
}

TEST_CASE("more coroutines may wait on a channel than callbacks may") {
  simulated([] {
    const csp::chan<int> numbers;
    std::vector<lazy<int>> waiting;
    for (int i = 0; i < 2000; ++i) waiting.emplace_back(count_into(numbers, 1)).start();
    int sum = 0;
    for (int i = 0; i < 2000; ++i) sum += *csp::take(numbers);
    CHECK(sum == 2000);
    settle();
  });
}

TEST_CASE("a coroutine that is destroyed while it waits takes and puts nothing") {
  simulated([] {
    const csp::chan<int> numbers;
    sum_of(numbers).start();
    settle();
    CHECK_FALSE(csp::offer(numbers, 1));
    count_into(numbers, 1).start();
    settle();
    CHECK_FALSE(csp::poll(numbers));
  });
}

TEST_CASE("a deadline ends an await, and the coroutine lives until it is done") {
  simulated([] {
    const csp::chan<int> numbers;
    const auto waiter =
        csp::go([=] { csp::with_timeout(1s, [&] { csp::await(count_into(numbers, 2)); }); });
    CHECK(fate(waiter) == "threw csp: the time ran out");
    CHECK(csp::take(numbers) == 1);
    CHECK(csp::take(numbers) == 2);
  });
}

TEST_CASE("await frees its worker until another thread resumes it") {
  const auto waiter = csp::scheduler::pool(1, 1).go([] {
    int sum = 0;
    for (int i = 0; i < 200; ++i) sum += csp::await(on_a_new_thread{});
    return sum;
  });
  CHECK(csp::take_blocking(waiter) == 1400);
}
