// Channels that several cores use: lent rings, gathered puts, and the judgement of a thief's help.

#include <atomic>
#include <csp/extra_buffers.hpp>
#include <functional>
#include <memory>

#include "channel/channel.hpp"
#include "scheduler/pool/help_policy.hpp"
#include "support.hpp"

namespace {

using csp::detail::direction;

/// Only a lent ring looks ready to take from when it is empty.
template <class T>
bool is_lent_and_empty(const csp::chan<T>& values) {
  return static_cast<csp::detail::channel*>(channel_of(values))->looks_ready(direction::take);
}

struct wide {
  long number;
  long padding;
};

template <class T>
T numbered(long number) {
  if constexpr (std::is_same_v<T, std::unique_ptr<long>>) {
    return std::make_unique<long>(number);
  } else if constexpr (std::is_same_v<T, wide>) {
    return {number, 0};
  } else {
    return number;
  }
}

long number_of(long value) { return value; }
long number_of(const wide& value) { return value.number; }
long number_of(const std::unique_ptr<long>& value) { return *value; }

/// A thread that runs what it is given, one thing at a time.
class other_thread {
 public:
  other_thread() = default;
  other_thread(const other_thread&) = delete;
  other_thread& operator=(const other_thread&) = delete;
  ~other_thread() {
    csp::close(jobs_);
    thread_.join();
  }

  void run(std::function<void()> job) const {
    csp::put_blocking(jobs_, std::move(job));
    csp::take_blocking(done_);
  }

 private:
  csp::chan<std::function<void()>> jobs_;
  csp::chan<csp::unit> done_;
  std::thread thread_{[this] {
    while (const auto job = csp::take_blocking(jobs_)) {
      (*job)();
      csp::put_blocking(done_, csp::unit{});
    }
  }};
};

/// Takes turns with the putter until the ring is lent.
template <class T>
void lend(const csp::chan<T>& values, const other_thread& putter) {
  for (int turn = 0; turn < 20; ++turn) {
    putter.run([&] { csp::put_blocking(values, numbered<T>(turn)); });
    REQUIRE(number_of(*csp::poll(values)) == turn);
  }
  REQUIRE(is_lent_and_empty(values));
}

/// Makes this worker gather its puts on the channel, as it would after a contest.
template <class T>
void gather_puts_on(const csp::chan<T>& values) {
  csp::detail::this_thread().contention.contested.gathering = channel_of(values);
}

}  // namespace

TEST_CASE_TEMPLATE("a lent ring is the same channel", T, long, wide, std::unique_ptr<long>) {
  const other_thread putter;
  const csp::chan<T> values(8);
  lend(values, putter);
  const auto put_numbers = [&](long first, long last) {
    putter.run([&] {
      for (long i = first; i <= last; ++i) CHECK(csp::offer(values, numbered<T>(i)));
    });
  };

  SUBCASE("it holds its capacity, and no more") {
    put_numbers(1, 8);
    putter.run([&] { CHECK_FALSE(csp::offer(values, numbered<T>(9))); });
    for (long i = 1; i <= 8; ++i) CHECK(number_of(*csp::poll(values)) == i);
    CHECK_FALSE(csp::poll(values));
  }
  SUBCASE("other putters and takers keep the order") {
    put_numbers(1, 3);
    CHECK(number_of(*csp::poll(values)) == 1);
    CHECK(csp::offer(values, numbered<T>(4)));
    put_numbers(5, 5);
    putter.run([&] { CHECK(number_of(*csp::poll(values)) == 2); });
    for (long i = 3; i <= 5; ++i) CHECK(number_of(*csp::poll(values)) == i);
  }
  SUBCASE("a close refuses the borrower, and what it put is delivered") {
    put_numbers(1, 2);
    csp::close(values);
    putter.run([&] { CHECK_FALSE(csp::put_blocking(values, numbered<T>(3))); });
    for (long i = 1; i <= 2; ++i) CHECK(number_of(*csp::take_blocking(values)) == i);
    CHECK_FALSE(csp::take_blocking(values));
  }
  SUBCASE("a taker that waits is woken") {
    long taken = 0;
    csp::take_async(values, [&](std::optional<T> value) { taken = number_of(*value); });
    put_numbers(7, 7);
    CHECK(taken == 7);
  }
  SUBCASE("alts judges what is really there") {
    const csp::chan<int> second(1);
    csp::offer(second, 1);
    CHECK(csp::alts_priority_blocking(values, second).index() == 1);
    lend(values, putter);
    put_numbers(1, 1);
    csp::offer(second, 1);
    CHECK(csp::alts_priority_blocking(csp::chan<int>(), values, second).index() == 1);
  }
}

TEST_CASE("a lent sliding buffer drops its oldest, and a lent ring's values are destroyed") {
  const other_thread putter;
  const auto token = std::make_shared<int>();
  {
    const csp::chan<std::shared_ptr<int>> values(csp::sliding(8));
    for (int turn = 0; turn < 20; ++turn) {
      putter.run([&] { csp::put_blocking(values, token); });
      csp::poll(values);
    }
    REQUIRE(is_lent_and_empty(values));
    putter.run([&] {
      for (int i = 0; i < 3; ++i) csp::put_blocking(values, token);
    });
    SUBCASE("when it is dropped") { CHECK(token.use_count() == 4); }
    SUBCASE("when it overflows") {
      putter.run([&] {
        for (int i = 0; i < 7; ++i) csp::put_blocking(values, nullptr);
      });
      CHECK(token.use_count() == 2);
    }
  }
  CHECK(token.use_count() == 1);
}

TEST_CASE_TEMPLATE("a lent ring grows and shrinks", T, long, wide, std::unique_ptr<long>) {
  const other_thread putter;
  const csp::chan<T> values{csp::unbounded<T>{}};
  lend(values, putter);
  long taken = 0;
  for (long round = 0; round < 3; ++round) {
    putter.run([&] {
      for (long i = 0; i < 3000; ++i) csp::offer(values, numbered<T>(round * 3000 + i));
    });
    while (taken < round * 3000 + 2900) REQUIRE(number_of(*csp::poll(values)) == taken++);
  }
}

TEST_CASE_TEMPLATE("a stream between two threads arrives whole", T, long, std::unique_ptr<long>) {
  constexpr long count = 30'000;
  const csp::chan<T> values(16);
  std::thread putter([&] {
    for (long i = 0; i < count; ++i) csp::put_blocking(values, numbered<T>(i));
    csp::close(values);
  });
  long expected = 0;
  long misplaced = 0;
  while (const auto value = csp::take_blocking(values)) {
    misplaced += number_of(*value) == expected++ ? 0 : 1;
  }
  putter.join();
  CHECK(misplaced == 0);
  CHECK(expected == count);
}

TEST_CASE("a gathered put is made later, and ends as it would have") {
  const csp::scheduler pool = csp::scheduler::pool(1);
  const csp::chan<std::string> values(1);
  // Returns with the put still gathered. The end of a time slice may come in the way.
  const auto start_put = [&] {
    for (;;) {
      auto putter = csp::go([&] {
        gather_puts_on(values);
        return csp::put(values, "first");
      });
      csp::yield();
      if (!csp::poll(values)) return putter;
      csp::take(putter);
    }
  };
  join(pool.go([&] {
    const auto first = start_put();
    SUBCASE("it completes") { CHECK(*csp::take(first)); }
    SUBCASE("it waits for room") {
      csp::offer(values, "earlier");
      CHECK(*csp::take(csp::go([&] { return *csp::take(values); })) == "earlier");
      CHECK(*csp::take(first));
      CHECK(*csp::poll(values) == "first");
    }
    SUBCASE("it is cancelled") {
      first.cancel();
      CHECK_THROWS_AS(csp::take(first), csp::cancelled);
      CHECK_FALSE(csp::poll(values));
    }
    SUBCASE("its channel is closed") {
      csp::close(values);
      CHECK_FALSE(*csp::take(first));
    }
    SUBCASE("its worker is held, so that another makes it") {
      const captured_reports pins;
      CHECK(*csp::take_blocking(values) == "first");
    }
    csp::take(csp::go([&] { csp::close(values); }));
    if (!first.done()) csp::take(first);
    return 0;
  }));
}

TEST_CASE("many clients of one block each get their own answers") {
  struct question {
    long number;
    csp::chan<long> reply;
  };
  const csp::scheduler pool = csp::scheduler::pool(2);
  const csp::chan<question> questions;
  const auto server = pool.go([&] {
    while (auto asked = csp::take(questions)) csp::put(asked->reply, asked->number);
  });
  std::atomic<long> wrong{0};
  constexpr long client_count = 24;
  std::vector<csp::task<void>> clients;
  clients.reserve(client_count);
  for (long client = 0; client < client_count; ++client) {
    clients.push_back(pool.go([&, client] {
      for (long i = 0; i < 200; ++i) {
        const csp::chan<long> reply(1);
        if (i % 3 == 0) gather_puts_on(questions);
        csp::put(questions, question{client * 1000 + i, reply});
        wrong += *csp::take(reply) == client * 1000 + i ? 0 : 1;
      }
    }));
  }
  for (const auto& client : clients) join(client);
  csp::close(questions);
  join(server);
  CHECK(wrong == 0);
}

TEST_CASE("a thief keeps helping only while the pool gains by it") {
  csp::detail::help_policy policy;
  csp::detail::progress now{csp::detail::steady::time_point(1s), 0, 1};
  const auto pass = [&](std::uint64_t operations) {
    now.time += 100us;
    now.ticks += operations;
  };
  const auto stands_aside_after = [&](std::uint64_t operations, std::chrono::nanoseconds lost) {
    pass(operations);
    policy.add_contention(lost);
    return policy.judge(now) != csp::detail::help_verdict::goes_on;
  };
  policy.begin_watching(now);
  pass(1000);
  policy.begin_helping(now);

  SUBCASE("help that still slows it once the blocks have moved ends") {
    CHECK_FALSE(stands_aside_after(500, 20us));
    CHECK(stands_aside_after(500, 20us));
    CHECK(policy.is_backing_off(now.time));
  }
  SUBCASE("one bad period does not end help that has paid") {
    for (int i = 0; i < 3; ++i) CHECK_FALSE(stands_aside_after(1800, 20us));
    CHECK_FALSE(stands_aside_after(500, 20us));
  }
  SUBCASE("only help that has paid may wait long for the next theft") {
    CHECK(policy.spare_time() == 0us);
    for (int i = 0; i < 5; ++i) stands_aside_after(1800, 20us);
    CHECK(policy.spare_time() > 100us);
    policy.stop_helping(now);
    CHECK(policy.spare_time() == 0us);
  }
  SUBCASE("contended help pauses to be measured again") {
    for (int i = 0; i < 10; ++i) CHECK_FALSE(stands_aside_after(1800, 20us));
    CHECK(stands_aside_after(1800, 20us));
  }
  SUBCASE("running alone earns no credit to spend on being in the way") {
    for (int i = 0; i < 50; ++i) {
      now.own_ticks += 1000;
      CHECK_FALSE(stands_aside_after(1000, 0us));
    }
    CHECK(stands_aside_after(300, 20us));
  }
  SUBCASE("independent work is never in doubt") {
    for (int i = 0; i < 50; ++i) CHECK_FALSE(stands_aside_after(1, 0us));
  }
}
