// No callback, error or value vanishes.

#include <csp/combinators.hpp>

#include "support.hpp"

namespace {

/// The move that brings this to zero throws.
int moves_left = 0;

struct fragile {
  explicit fragile(int given) : number(given) {}
  // NOLINTNEXTLINE(performance-noexcept-move-constructor)
  fragile(fragile&& other) : number(other.number) {
    if (--moves_left == 0) throw std::overflow_error("move");
  }
  int number;
};

enum class way_to_take : std::uint8_t { take, alts, range };

/// Zero once it has closed.
int take_number(const csp::receiver<fragile>& from, way_to_take way) {
  if (way == way_to_take::take) {
    const auto taken = csp::take(from);
    return taken ? taken->number : 0;
  }
  if (way == way_to_take::alts) {
    const auto outcome = csp::alts(from, csp::chan<int>::never());
    return std::get<0>(outcome) ? std::get<0>(outcome)->number : 0;
  }
  const std::vector<csp::receiver<fragile>> sources{from};
  const auto outcome = csp::alts(sources);
  return std::get<0>(outcome).value ? std::get<0>(outcome).value->number : 0;
}

/// Gives the numbers that were accepted, less those that were delivered.
int trade_fragile_values(int capacity, way_to_take way, int failing_move) {
  const csp::chan<fragile> values(capacity);
  int balance = 0;
  moves_left = failing_move;
  csp::with_scope([&](csp::scope& s) {
    for (int taker = 0; taker < 2; ++taker) {
      s.go([&] {
        for (int number = -1; number != 0;) {
          try {
            number = take_number(values, way);
            balance -= number;
          } catch (const std::overflow_error&) {  // NOLINT(bugprone-empty-catch): it tries again.
          }
        }
      });
    }
    for (const int number : {1, 10, 100}) {
      try {
        if (csp::put(values, fragile(number))) balance += number;
      } catch (const std::overflow_error&) {  // NOLINT(bugprone-empty-catch): not accepted.
      }
    }
    csp::close(values);
  });
  return balance;
}

}  // namespace

TEST_CASE("whichever move throws, a value that was accepted is delivered once") {
  in_each_schedule([] {
    for (const way_to_take way : {way_to_take::take, way_to_take::alts, way_to_take::range}) {
      for (int capacity = 0; capacity < 3; ++capacity) {
        for (int failing_move = 1; failing_move < 12; ++failing_move) {
          const int balance = trade_fragile_values(capacity, way, failing_move);
          REQUIRE(balance == 0);
        }
      }
    }
  });
}

TEST_CASE("a task keeps its result if the move to its taker throws") {
  in_each_schedule([] {
    for (int failing_move = 1; failing_move <= 2; ++failing_move) {
      moves_left = 0;
      const auto task = csp::go([] { return fragile(7); });
      let_others_run();
      moves_left = failing_move;
      CHECK_THROWS_AS(csp::take(task), std::overflow_error);
      CHECK(csp::take(task)->number == 7);
    }
  });
}

TEST_CASE("a callback is called although its take fails, and the error is reported") {
  const captured_reports reports;
  int empty_calls = 0;
  const auto body = [&] {
    const auto count = [&](std::optional<int> value) { empty_calls += value ? 0 : 1; };
    csp::take_async(csp::go([] { return throw std::runtime_error("boom"), 0; }), count);
    const auto abandoned = csp::go([] { return csp::sleep(1h), 1; });
    csp::take_async(abandoned, count);
    abandoned.cancel();
    let_others_run();
  };
  CHECK_THROWS_AS(csp::simulate(1, body), csp::found_failure);
  CHECK(empty_calls == 2);
  CHECK(reports.count("boom") == 1);
  CHECK(reports.count() == 1);
}

TEST_CASE("a combinator whose input was cancelled does not pass for complete") {
  in_each_schedule([] {
    const auto input = csp::go([] { return csp::sleep(1h), 1; });
    const auto doubled = csp::map([](int value) { return 2 * value; }, input);
    input.cancel();
    CHECK_THROWS_AS(csp::take(doubled), csp::cancelled);
  });
}
