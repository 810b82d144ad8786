#include <csp/extra_buffers.hpp>
#include <csp/transform.hpp>
#include <memory>
#include <optional>

#include "support.hpp"

TEST_CASE("an unbounded buffer never makes a put wait") {
  const csp::chan<std::unique_ptr<int>> boxes{csp::unbounded<std::unique_ptr<int>>()};
  int accepted = 0;
  while (accepted < 10'000 && csp::offer(boxes, std::make_unique<int>(accepted))) ++accepted;
  int in_order = 0;
  while (const auto box = csp::poll(boxes)) in_order += **box == in_order ? 1 : 0;
  CHECK(in_order == 10'000);
}

TEST_CASE("a promise wakes every waiting taker") {
  simulated([] {
    const auto answer = csp::promise_chan<std::string>();
    std::vector<csp::task<std::string>> takers(3);
    for (auto& taker : takers) taker = csp::go([answer] { return *csp::take(answer); });
    settle();
    csp::put(answer, "first");
    csp::put(answer, "second");
    for (const auto& taker : takers) CHECK(*csp::take(taker) == "first");
  });
}

TEST_CASE("the discard hook gets each lost value once, and may use the channel") {
  simulated([] {
    for (const bool slides : {true, false}) {
      const csp::chan<int> lost(10);
      csp::chan<int> kept;
      const auto hook = [&](int value) {
        csp::offer(lost, value);
        if (value >= 4) csp::close(kept);
      };
      kept = slides ? csp::chan<int>(csp::on_discard<int>(csp::sliding(2), hook))
                    : csp::chan<int>(csp::on_discard<int>(csp::dropping(2), hook));
      for (int n = 1; csp::put(kept, n);) ++n;
      csp::close(lost);
      CHECK(drain(kept) == (slides ? "5 6 closed" : "1 2 closed"));
      CHECK(drain(lost) == (slides ? "1 2 3 4 closed" : "3 4 closed"));
    }
  });
}

TEST_CASE("a transform may change the element type") {
  simulated([] {
    const auto spell = csp::xf::map([](int n) { return std::make_unique<char>('a' + n); });
    const auto ends = csp::transform_chan<int>(1, spell | csp::xf::batch(2));
    csp::go([in = ends.in] {
      for (int n = 0; n < 5; ++n) csp::put(in, n);
      csp::close(in);
    });
    std::string seen;
    for (const auto& batch : ends.out) {
      for (const auto& letter : batch) seen += *letter;
      seen += ' ';
    }
    CHECK(seen == "ab cd e ");
  });
}

TEST_CASE("one put that gives several values wakes several takers") {
  simulated([] {
    const auto thrice = csp::xf::flat_map([](int n) { return std::vector<int>(3, n); });
    const csp::chan<int> numbers(csp::transforming<int>(1, thrice));
    std::vector<csp::task<int>> takers(3);
    for (auto& taker : takers) taker = csp::go([numbers] { return *csp::take(numbers); });
    settle();
    csp::put(numbers, 7);
    for (const auto& taker : takers) CHECK(*csp::take(taker) == 7);
  });
}

namespace {

// Puts each value from a block of its own, in order, so that those that do not fit are waiting.
void put_in_turn(const csp::sender<int>& target, int count) {
  for (int n = 1; n <= count; ++n) {
    csp::go([target, n] { csp::put(target, n); });
    settle();
  }
}

template <class Handler>
std::string with_error_handler(Handler on_error) {
  const csp::chan<int> numbers(csp::transforming<int>(9, csp::xf::map(refuse_three), on_error));
  put_in_turn(numbers, 4);
  csp::close(numbers);
  return drain(numbers);
}

}  // namespace

TEST_CASE("puts that were waiting at the close go into the last batch") {
  simulated([] {
    const auto size = csp::xf::map([](const std::vector<int>& all) { return int(all.size()); });
    const csp::chan<int> sizes(csp::transforming<int>(1, csp::xf::batch(3) | size));
    put_in_turn(sizes, 8);
    csp::close(sizes);
    CHECK(drain(sizes) == "3 3 2 closed");
  });
}

TEST_CASE("take closes the channel and releases the puts that were waiting") {
  simulated([] {
    const csp::chan<int> two(csp::transforming<int>(1, csp::xf::take(2)));
    put_in_turn(two, 5);
    CHECK(drain(two) == "1 2 closed");
    CHECK_FALSE(csp::offer(two, 6));
    CHECK(drain(csp::chan<int>(csp::transforming<int>(1, csp::xf::take(0)))) == "closed");
  });
}

TEST_CASE("an error handler replaces or skips the value whose transform threw") {
  simulated([] {
    using error = const std::exception_ptr&;
    int calls = 0;
    CHECK(with_error_handler([](error) { return -1; }) == "1 2 -1 4 closed");
    CHECK(with_error_handler([](error) { return std::optional<int>(); }) == "1 2 4 closed");
    CHECK(with_error_handler([&](error) { ++calls; }) == "1 2 4 closed");
    CHECK(calls == 1);
  });
}

TEST_CASE("without an error handler the exception is reported and the channel goes on") {
  simulated(
      [] {
        const csp::chan<int> numbers(csp::transforming<int>(9, csp::xf::map(refuse_three)));
        CHECK(csp::offer(numbers, 3));
        CHECK(csp::offer(numbers, 4));
        CHECK(csp::poll(numbers) == 4);
      },
      "three");
}

TEST_CASE("sizes of zero are refused") {
  CHECK_THROWS_AS(csp::xf::batch(0), std::invalid_argument);
  CHECK_THROWS_AS(csp::transforming<int>(0, csp::xf::dedupe()), std::invalid_argument);
  CHECK_THROWS_AS(csp::on_discard<int>(csp::sliding(0), refuse_three), std::invalid_argument);
}
