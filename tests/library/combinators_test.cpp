// What core.async has no answer for: exceptions, cancellation, move-only values and leaks.
#include <algorithm>
#include <csp/blocking_range.hpp>
#include <csp/combinators.hpp>
#include <memory>
#include <set>

#include "support.hpp"

TEST_CASE("a combinator whose input never closes is reported, so these tests would see a leak") {
  const complaints listener;
  csp::simulate(1, [] { csp::take_n(1, csp::chan<int>()); });
  CHECK(complaints::text().find("leak") != std::string::npos);
}

TEST_CASE("pipe passes a failure on, or keeps it when it may not close its target") {
  simulated([] {
    const csp::chan<int> closed_by_pipe;
    const auto first = csp::pipe(failing_after({1, 2}), closed_by_pipe);
    CHECK(drain(closed_by_pipe) == "1 2 threw upstream");
    CHECK(fate(first) == "returned");

    const csp::chan<int> kept(5);
    CHECK(fate(csp::pipe(failing_after({1}), kept, csp::on_end::keep_open)) == "threw upstream");
    CHECK(csp::offer(kept, 2));
  });
}

TEST_CASE("a failure that no taker sees is reported once") {
  simulated([] { csp::take_n(5, failing_after({}), 5); }, "upstream");
}

TEST_CASE("cancelling a combinator closes its output and leaves no block") {
  simulated([] {
    const csp::chan<int> silent;
    const auto twice = [](int n) { return 2 * n; };
    const auto halves = csp::split([](int n) { return n > 0; }, silent);
    const std::vector<csp::stream<int>> streams{csp::merge({silent, silent}), halves.matching,
                                                csp::take_n(2, silent), csp::map(twice, silent)};
    for (const auto& each : streams) {
      each.cancel();
      CHECK(drain(each) == "closed");
      CHECK(fate(each.feeder()) == "cancelled");
    }
    CHECK(drain(halves.rest) == "closed");

    const auto gathered = csp::into(std::vector<int>(), silent);
    gathered.cancel();
    CHECK(fate(gathered) == "cancelled");
  });
}

TEST_CASE("an exception reaches the taker after the values before it") {
  simulated([] {
    CHECK(drain(csp::map(refuse_three, closing_after({1, 2, 3, 4}))) == "1 2 threw three");
    CHECK(drain(csp::merge({failing_after({1}), csp::chan<int>()})) == "1 threw upstream");

    const auto halves =
        csp::split([](int n) { return refuse_three(n) == 1; }, closing_after({1, 2, 3}), 1, 1);
    CHECK(drain(halves.matching) == "1 threw three");
    CHECK(drain(halves.rest) == "2 threw three");

    const auto add = [](int sum, int n) { return sum + refuse_three(n); };
    CHECK(fate(csp::reduce(add, 0, closing_after({1, 2, 3}))) == "threw three");
  });
}

TEST_CASE("no sources, no items and a count of zero close at once") {
  simulated([] {
    const std::vector<csp::chan<int>> none;
    CHECK(drain(csp::merge(none)) == "closed");
    CHECK(drain(csp::map_all([](const std::vector<int>& all) { return all.at(0); }, none)) ==
          "closed");
    CHECK(drain(csp::to_chan(std::vector<int>())) == "closed");
    const csp::chan<int> untouched = holding({1});
    CHECK(drain(csp::take_n(0, untouched)) == "closed");
    CHECK(csp::poll(untouched) == 1);
  });
}

TEST_CASE("map joins channels of different types, fed in any order") {
  simulated([] {
    const csp::chan<std::string> words;
    const csp::chan<std::unique_ptr<int>> numbers;
    const auto joined = csp::map(
        [](const std::string& word, std::unique_ptr<int> n) { return word + std::to_string(*n); },
        words, numbers);
    csp::put(numbers, std::make_unique<int>(7));
    csp::put(words, "route ");
    CHECK(*csp::take(joined) == "route 7");
    joined.cancel();
  });
}

TEST_CASE("move-only values pass through a chain of combinators") {
  simulated([] {
    std::vector<std::unique_ptr<int>> boxes;
    for (int i = 1; i <= 3; ++i) boxes.push_back(std::make_unique<int>(i));
    const auto merged = csp::merge({csp::take_n(3, csp::to_chan(std::move(boxes)))});
    const auto all = *csp::take(csp::into(std::vector<std::unique_ptr<int>>(), merged));
    CHECK(all.size() == 3);
    CHECK(*all.at(2) == 3);
  });
}

TEST_CASE("to_chan copies out of a view, whose items are not its own") {
  struct view {
    std::vector<std::string>* items;
    auto begin() const { return items->begin(); }
    auto end() const { return items->end(); }
  };
  simulated([] {
    std::vector<std::string> words{"b", "a", "b"};
    const auto unique = *csp::take(csp::into(std::set<std::string>(), csp::to_chan(view{&words})));
    CHECK(unique == std::set<std::string>{"a", "b"});
    CHECK(words == std::vector<std::string>{"b", "a", "b"});
  });
}

TEST_CASE("mult serves its taps in any order, and untap frees it from a stalled one") {
  simulated([] {
    const csp::chan<int> source(5);
    const csp::mult copies(source);
    const csp::chan<int> first;
    const csp::chan<int> second;
    copies.tap(first);
    copies.tap(second);
    csp::onto_chan(source, {1, 2, 3});
    CHECK(*csp::take(second) == 1);
    CHECK(*csp::take(first) == 1);
    CHECK(*csp::take(second) == 2);
    copies.untap(first);
    CHECK(drain(second) == "3 closed");
    CHECK_FALSE(csp::poll(first));

    copies.tap(first);
    CHECK(drain(first) == "closed");
  });
}

TEST_CASE("mult and pub pass on a failure, and close their outputs when cancelled") {
  simulated([] {
    for (const bool fails : {true, false}) {
      const csp::chan<int> source;
      const csp::chan<int> middle;
      const csp::chan<int> last(1);
      const csp::mult copies(source);
      const csp::pub topics(middle, refuse_three);
      copies.tap(middle);
      topics.sub(1, last);
      csp::put(source, 1);
      settle();
      if (fails) {
        csp::close(source, std::make_exception_ptr(std::runtime_error("upstream")));
      } else {
        copies.cancel();
      }
      CHECK(drain(last) == (fails ? "1 threw upstream" : "1 closed"));
    }
  });
}

TEST_CASE("a buffered topic does not hold up the others, and cancel ends a stalled one") {
  simulated([] {
    const csp::chan<int> source;
    const csp::pub topics(
        source, [](int n) { return n % 2; }, [](int /*topic*/) { return csp::chan<int>(10); });
    const csp::chan<int> stalled;
    const csp::chan<int> odd(10);
    topics.sub(0, stalled);
    topics.sub(1, odd);
    for (int n = 1; n <= 9; ++n) csp::put(source, n);
    settle();
    topics.cancel();
    CHECK(drain(odd) == "1 3 5 7 9 closed");
    settle();
    CHECK(drain(stalled) == "closed");
  });
}

TEST_CASE("a value that cannot be copied fails its own topic and does not stall the pub") {
  struct brittle {
    explicit brittle(int value) : number(value) {}
    brittle(const brittle& other) : number(refuse_three(other.number)) {}
    brittle(brittle&&) = default;
    brittle& operator=(brittle&&) = default;
    int number;
  };
  simulated([] {
    const csp::chan<brittle> source(9);
    const csp::pub topics(source, [](const brittle& value) { return value.number % 2; });
    const csp::chan<brittle> odd(9);
    const csp::chan<brittle> even(9);
    topics.sub(1, odd);
    topics.sub(0, even);
    for (const int n : {3, 5, 7, 2}) csp::put(source, brittle(n));
    csp::close(source);
    const auto number = [](const brittle& value) { return value.number; };
    CHECK(drain(csp::map(number, odd)) == "threw three");
    CHECK(drain(csp::map(number, even)) == "2 closed");
  });
}

TEST_CASE("a topic's block ends with its last subscriber") {
  simulated([] {
    const auto alive = std::make_shared<int>();
    const csp::chan<int> source;
    // A topic's channel holds a copy of `alive` for as long as the topic exists.
    const auto make_channel = [&alive](int /*topic*/) {
      return csp::chan<int>(csp::transforming<int>(1, csp::xf::map([alive](int n) { return n; })));
    };
    const csp::pub topics(source, refuse_three, make_channel);
    const csp::chan<int> inbox(5);
    for (int topic = 0; topic < 3; ++topic) topics.sub(topic, inbox);
    CHECK(alive.use_count() == 4);
    topics.unsub(0, inbox);
    topics.unsub_all(1);
    settle();
    CHECK(alive.use_count() == 2);
    topics.unsub_all();
    settle();
    CHECK(alive.use_count() == 1);
    csp::close(source);
    settle();
    CHECK(csp::offer(inbox, 1));
  });
}

TEST_CASE("a mix outlives its handles until its inputs close, and solo overrides pause") {
  simulated([] {
    const csp::chan<int> input;
    const csp::chan<int> out(5);
    csp::task<void> feeder;
    {
      const csp::mix mixer(out);
      mixer.pause(input);
      mixer.solo(input);
      feeder = mixer.feeder();
    }
    csp::put(input, 1);
    csp::close(input);
    CHECK(fate(feeder) == "returned");
    CHECK(csp::offer(out, 2));

    const csp::mix failing(out);
    failing.admix(failing_after({3}));
    CHECK(drain(out) == "1 2 3 threw upstream");
  });
}

TEST_CASE("a pipeline keeps the order, with `width` values in progress") {
  simulated([] {
    int running = 0;
    int most = 0;
    const auto slow_for_small = [&](int n) {
      most = std::max(most, ++running);
      csp::sleep((7 - n) * 100ms);
      --running;
      return n * n;
    };
    const csp::chan<int> squares;
    const stopwatch watch;
    csp::pipeline(3, squares, slow_for_small, closing_after({1, 2, 3, 4, 5, 6}));
    CHECK(drain(squares) == "1 4 9 16 25 36 closed");
    CHECK(most == 3);
    CHECK(watch.elapsed() == 600 + 300);
  });
}

TEST_CASE("a pipeline fails in order, unless a handler replaces or skips the value") {
  simulated([] {
    const std::vector<csp::chan<int>> outs(4);
    const auto closes = csp::on_end::close;
    csp::pipeline(4, outs[0], refuse_three, closing_after({1, 2, 3, 4}));
    csp::pipeline(4, outs[1], refuse_three, failing_after({1, 2}));
    csp::pipeline(4, outs[2], refuse_three, closing_after({2, 3, 4}), closes,
                  [](const std::exception_ptr& /*error*/) { return -1; });
    csp::pipeline(4, outs[3], refuse_three, closing_after({2, 3, 4}), closes,
                  [](const std::exception_ptr& /*error*/) {});
    CHECK(drain(outs[0]) == "1 2 threw three");
    CHECK(drain(outs[1]) == "1 2 threw upstream");
    CHECK(drain(outs[2]) == "2 -1 4 closed");
    CHECK(drain(outs[3]) == "2 4 closed");
    CHECK_THROWS_AS(csp::pipeline(0, outs[0], refuse_three, outs[1]), std::invalid_argument);
  });
}

TEST_CASE("a pipeline that is cancelled, or whose target closes, leaves no job behind") {
  simulated([] {
    const csp::chan<int> silent;
    const csp::chan<int> out;
    const auto stuck = csp::pipeline(
        2, out, [silent](int n) { return n + *csp::take(silent); }, holding({1, 2, 3}));
    settle();
    stuck.cancel();
    CHECK(drain(out) == "closed");

    const auto flood = [](int n, const csp::sender<int>& results) {
      csp::onto_chan(results, std::vector<int>(5, n));
    };
    CHECK(fate(csp::pipeline_async(2, out, flood, holding({1, 2, 3}))) == "returned");
  });
}

TEST_CASE("pipeline_blocking runs `width` blocking calls at once, read by a blocking range-for") {
  const csp::chan<int> rendezvous;
  const auto meet = [rendezvous](int n) {  // hangs unless 1 and 2 are in progress together
    if (n == 1) csp::take_blocking(rendezvous);
    if (n == 2) csp::put_blocking(rendezvous, n);
    return n * 10;
  };
  const csp::chan<int> out;
  csp::pipeline_blocking(2, out, meet, closing_after({1, 2, 3}));
  std::vector<int> seen;
  for (const int value : csp::blocking(out)) seen.push_back(value);
  CHECK(seen == std::vector<int>{10, 20, 30});
}

TEST_CASE("a range-for that breaks leaves the rest in the channel") {
  const csp::chan<int> numbers = closing_after({1, 2, 3, 4, 5});
  for (const int n : csp::blocking(numbers)) {
    if (n == 2) break;
  }
  const auto rest = csp::go([numbers] {
    for (const int n : numbers) {
      if (n == 3) break;
    }
    return drain(numbers);
  });
  CHECK(*csp::take_blocking(rest) == "4 5 closed");
}

TEST_CASE("on the thread pool, taps that come and go do not disturb a steady subscriber") {
  const csp::chan<int> source;
  const csp::pub topics(source, [](int n) { return n % 2; });
  const csp::chan<int> steady;
  topics.sub(0, steady);
  const auto churn = csp::go([topics] {
    for (int i = 0; i < 2000; ++i) {
      const csp::chan<int> passing;
      topics.sub(i % 2, passing);
      csp::yield();
      topics.unsub(i % 2, passing);
    }
  });
  csp::go([source] {
    for (int n = 0; n < 20'000; ++n) csp::put(source, n);
    csp::close(source);
  });
  int expected = 0;
  for (const int n : csp::blocking(steady)) {
    if (n == expected) expected += 2;
  }
  CHECK(expected == 20'000);
  CHECK(csp::take_blocking(churn));
}
