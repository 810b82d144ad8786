#include <array>
#include <cmath>
#include <memory>

#include "support.hpp"

TEST_CASE("alts gives one alternative per argument") {
  csp::simulate(1, [] {
    const csp::chan<int> idle;
    const csp::chan<std::string> words(1);
    const auto put = csp::alts(idle, csp::put_op(words, "word"), csp::timeout(1s));
    CHECK(std::get<1>(put));
    const auto taken = csp::alts(idle, words, csp::otherwise);
    CHECK(std::get<1>(taken) == "word");
    const auto neither = csp::alts(idle, words, csp::otherwise);
    CHECK(neither.index() == 2);
    const auto late = csp::alts(csp::chan<int>::never(), words, csp::timeout(1s));
    CHECK(std::get<2>(late) == std::nullopt);
    const auto result = csp::alts(idle, csp::go([] { return 2.5; }));
    CHECK(std::get<1>(result) == 2.5);
    csp::close(words);
    const auto refused = csp::alts(idle, idle, idle, idle, idle, idle, idle, idle,
                                   csp::put_op(words, "more than eight arms"));
    CHECK_FALSE(std::get<8>(refused));
  });
}

TEST_CASE("a range arm says which element happened") {
  csp::simulate(1, [] {
    const std::vector<csp::chan<int>> inputs(1000);
    const std::vector<csp::receiver<int>> none;
    csp::go([=] { csp::put(inputs[731], 5); });
    const auto taken = csp::alts(none, inputs, csp::timeout(1s));
    CHECK((std::get<1>(taken).index == 731 && std::get<1>(taken).value == 5));

    const std::array<csp::chan<std::unique_ptr<int>>, 3> outputs;
    std::vector<csp::put_arm<std::unique_ptr<int>>> puts;
    puts.reserve(3);
    for (int i = 0; i < 3; ++i) puts.push_back(csp::put_op(outputs[i], std::make_unique<int>(i)));
    const auto taker = csp::go([=] { return **csp::take(outputs[2]); });
    const auto put = csp::alts(puts);
    CHECK((std::get<0>(put).index == 2 && std::get<0>(put).value));
    CHECK((puts[0].value() && puts[1].value() && !puts[2].value()));
    CHECK(csp::take(taker) == 2);
  });
}

TEST_CASE("a losing put leaves its value with the caller") {
  csp::simulate(1, [] {
    const csp::chan<std::unique_ptr<int>> unread;
    auto value = std::make_unique<int>(1);
    const auto arm = csp::alts(csp::put_op(unread, std::move(value)), csp::timeout(1s));
    CHECK(arm.index() == 1);
    CHECK(value != nullptr);  // NOLINT(bugprone-use-after-move)
    CHECK_FALSE(csp::poll(unread));
  });
}

TEST_CASE("an alts does not meet itself") {
  csp::simulate(1, [] {
    const csp::chan<int> both;
    const auto alone = csp::alts(both, csp::put_op(both, 1), csp::timeout(1s));
    CHECK(alone.index() == 2);
  });
}

TEST_CASE("two alts over the same channels in opposite orders meet") {
  constexpr int rounds = 20'000;
  const csp::chan<int> a;
  const csp::chan<int> b;
  const auto trade = [](csp::chan<int> first, csp::chan<int> second) {
    int balance = 0;
    for (int i = 1; i <= rounds; ++i) {
      const auto arm = csp::alts(csp::put_op(first, i), second, first, csp::put_op(second, i));
      balance += arm.index() == 1 ? *std::get<1>(arm) : arm.index() == 2 ? *std::get<2>(arm) : -i;
    }
    return balance;
  };
  const auto one = csp::go(trade, a, b);
  const auto other = csp::scheduler::pool(1).go(trade, b, a);
  CHECK(join(one) + join(other) == 0);
}

TEST_CASE("wins are spread evenly over every subset of ready arms") {
  csp::simulate(7, [] {
    constexpr int draws = 3000;
    for (unsigned subset = 1; subset < 16; ++subset) {
      const std::array<csp::chan<int>, 4> arms;
      for (std::size_t i = 0; i < 4; ++i) {
        if ((subset >> i & 1) != 0) csp::close(arms[i]);
      }
      std::array<int, 4> wins{};
      for (int i = 0; i < draws; ++i) {
        const auto arm = csp::alts(arms[0], arms[1], arms[2], arms[3]);
        ++wins[arm.index()];
      }
      for (std::size_t i = 0; i < 4; ++i) {
        const double share = (subset >> i & 1) != 0 ? 1.0 / __builtin_popcount(subset) : 0;
        CHECK(std::abs(wins[i] - draws * share) <= 5 * std::sqrt(draws * share * (1 - share)));
      }
    }

    const std::vector<csp::chan<int>> many(100);
    for (const std::size_t ready : {3, 4, 5, 90}) csp::close(many[ready]);
    int far_wins = 0;
    for (int i = 0; i < draws; ++i) {
      const auto arm = csp::alts(many);
      far_wins += std::get<0>(arm).index == 90 ? 1 : 0;
    }
    CHECK(std::abs(far_wins - draws / 4) < 120);
  });
}

TEST_CASE("priority never prefers a later arm that became ready after an earlier one") {
  constexpr int rounds = 50'000;
  const csp::chan<int> data(1);
  const csp::chan<int> marks(1);
  const csp::chan<int> turn(1);
  const auto writer = csp::thread([=] {
    for (int i = 0; i < rounds; ++i) {
      csp::offer(data, i);
      csp::offer(marks, i);
      csp::take_blocking(turn);
    }
  });
  int overtaken = 0;
  for (int i = 0; i < rounds; ++i) {
    const std::size_t first = csp::alts_priority_blocking(data, marks).index();
    overtaken += static_cast<int>(first);
    csp::take_blocking(first == 0 ? marks : data);
    csp::offer(turn, i);
  }
  join(writer);
  CHECK(overtaken == 0);
}

TEST_CASE("a value that races a timeout or a cancellation is delivered exactly once") {
  for (std::uint64_t seed = 0; seed < 200; ++seed) {
    csp::simulate(seed, [] {
      const csp::chan<int> values;
      const csp::chan<int> arrived(1);
      const auto taker = csp::go([=] {
        const auto arm = csp::alts(values, csp::timeout(1s));
        if (arm.index() == 0) csp::offer(arrived, *std::get<0>(arm));
      });
      csp::go([=] {
        csp::sleep(1s);
        taker.cancel();
      });
      csp::sleep(1s - 10ms);
      csp::sleep(10ms);
      const auto put = csp::alts(csp::put_op(values, 1), csp::timeout(1s));
      let_others_run();
      CHECK(csp::poll(arrived).has_value() == (put.index() == 0));
    });
  }
}

TEST_CASE("an alts waits at a buffer that is both empty and full, whoever waits at its other end") {
  struct holding_back {
    bool empty() const { return true; }
    bool full() const { return true; }
    void push(int&& /*value*/) {}
    int pop() { return 0; }
  };
  csp::simulate(1, [] {
    const csp::chan<int> stuck{holding_back{}};
    const auto putter = csp::go([=] { csp::put(stuck, 1); });
    const auto taker = csp::go([=] { csp::take(stuck); });
    let_others_run();
    CHECK(csp::alts(stuck, csp::put_op(stuck, 2), csp::timeout(1s)).index() == 2);
    CHECK(csp::alts(stuck, csp::otherwise).index() == 1);
    const csp::chan<int> ready(1);
    CHECK(csp::alts_priority(stuck, csp::put_op(stuck, 2), csp::put_op(ready, 3), ready).index() ==
          2);
    putter.cancel();
    taker.cancel();
    let_others_run();
  });
}

TEST_CASE("a wide alts gets past the lost arms of another in one pass") {
  // With a pass for each lost arm, this would end in the test's timeout.
  const std::vector<csp::chan<int>> channels(100'000);
  constexpr int values = 6;
  const csp::scheduler pool = csp::scheduler::pool(1);
  const auto putter = pool.go([&] {
    std::vector<csp::put_arm<int>> arms;
    arms.reserve(channels.size());
    for (const auto& each : channels) arms.emplace_back(each, 1);
    for (int i = 0; i < values; ++i) csp::alts(arms);
  });
  const auto taker = pool.go([&] {
    int sum = 0;
    for (int i = 0; i < values; ++i) sum += *std::get<0>(csp::alts(channels)).value;
    return sum;
  });
  CHECK(join(taker) == values);
  join(putter);
}

TEST_CASE("a lone arm beside otherwise sees a value, room, a close, an error and a cancellation") {
  csp::simulate(1, [] {
    const csp::chan<int> values(1);
    CHECK(csp::alts(values, csp::otherwise).index() == 1);
    CHECK(std::get<0>(csp::alts(csp::put_op(values, 1), csp::otherwise)));
    CHECK(csp::alts(csp::put_op(values, 2), csp::otherwise).index() == 1);
    csp::close(values);
    CHECK_FALSE(std::get<0>(csp::alts(csp::put_op(values, 2), csp::otherwise)));
    CHECK(std::get<0>(csp::alts(values, csp::otherwise)) == 1);
    const csp::chan<int> failed;
    csp::close(failed, std::make_exception_ptr(std::runtime_error("failed")));
    for (int i = 0; i < 2; ++i) {
      CHECK_FALSE(std::get<0>(csp::alts(values, csp::otherwise)));
      CHECK_THROWS_AS(csp::alts(failed, csp::otherwise), std::runtime_error);
    }
    const auto spinner = csp::go([idle = csp::chan<int>()] {
      for (;;) csp::alts(idle, csp::otherwise);
    });
    csp::yield();
    spinner.cancel();
    CHECK_THROWS_AS(csp::take(spinner), csp::cancelled);
  });
}
