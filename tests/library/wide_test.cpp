// Combinators over many channels. At this width, one that took a pass over all its channels for
// each value or change would end in the test's timeout.
#include <csp/combinators.hpp>
#include <numeric>
#include <thread>

#include "support.hpp"

namespace {

constexpr int width = 60'000;
constexpr long sum_below_width = long{width} * (width - 1) / 2;

long sum_of_next(int count, const csp::receiver<int>& source) {
  long sum = 0;
  for (int i = 0; i < count; ++i) sum += *csp::take(source);
  return sum;
}

// Gives each channel its index, one at a time, and closes it.
void feed_each(const std::vector<csp::chan<int>>& channels) {
  csp::go([&channels] {
    for (std::size_t i = 0; i < channels.size(); ++i) {
      csp::put(channels[i], static_cast<int>(i));
      csp::close(channels[i]);
    }
  });
}

}  // namespace

TEST_CASE("merge and map_all serve many sources that become ready one by one") {
  simulated(
      [] {
        const std::vector<csp::chan<int>> merged(width);
        const auto all = csp::merge(merged);
        feed_each(merged);
        CHECK(sum_of_next(width, all) == sum_below_width);
        CHECK_FALSE(csp::take(all));

        const std::vector<csp::chan<int>> mapped(width);
        const auto sums = csp::map_all(
            [](std::vector<int> values) {
              return std::accumulate(values.begin(), values.end(), 0L);
            },
            mapped);
        feed_each(mapped);
        CHECK(csp::take(sums) == sum_below_width);
        CHECK_FALSE(csp::take(sums));
      },
      "", 1);
}

TEST_CASE("a mix serves many inputs that come and go one by one") {
  simulated(
      [] {
        const std::vector<csp::chan<int>> inputs(width);
        const csp::chan<int> out;
        const csp::mix mixer(out);
        for (const auto& input : inputs) {
          mixer.admix(input);
          csp::yield();
        }
        feed_each(inputs);
        CHECK(sum_of_next(width, out) == sum_below_width);
        settle();
      },
      "", 1);
}

TEST_CASE("a mult serves many slow taps, which take, close or leave one by one") {
  simulated(
      [] {
        const std::vector<csp::chan<int>> taps(width);
        const csp::chan<int> source;
        const csp::mult copies(source);
        for (const auto& tap : taps) copies.tap(tap);
        for (std::size_t i = 0; i < taps.size(); i += 3) csp::close(taps[i]);
        csp::put(source, 1);
        settle();
        int served = 0;
        for (std::size_t i = 0; i < taps.size(); i += 3) {
          served += *csp::take(taps[i + 1]);
          copies.untap(taps[i + 2]);
          served += csp::poll(taps[i + 2]).value_or(0);
          csp::yield();
        }
        CHECK(served == width / 3);
        csp::close(source);
        CHECK(fate(copies.feeder()) == "returned");
      },
      "", 1);
}

TEST_CASE("merge takes one value at a time, from each ready source in turn") {
  simulated([] {
    const csp::chan<int> quiet;
    const csp::chan<int> ones = holding({1, 1, 1});
    const auto all = csp::merge({ones, quiet, holding({2, 2, 2})});
    settle();
    CHECK_FALSE(csp::offer(quiet, 3));
    CHECK(sum_of_next(6, all) == 9);
    settle();
    CHECK(csp::offer(quiet, 3));
    CHECK(csp::take(all) == 3);

    for (int i = 0; i < 3; ++i) csp::offer(ones, 1);
    csp::put_async(quiet, 5);
    CHECK(sum_of_next(3, all) == 7);
    CHECK(csp::take(all) == 1);
    settle();
    all.cancel();
    CHECK_FALSE(csp::offer(quiet, 4));
  });
}

TEST_CASE("on the thread pool, merge gets each value that threads keep offering, once") {
  constexpr int count = 500;
  const std::vector<csp::chan<int>> sources(4);
  const auto all = csp::merge(sources);
  std::vector<csp::task<void>> offerers;
  offerers.reserve(sources.size());
  for (const auto& source : sources) {
    offerers.push_back(csp::thread([source] {
      for (int i = 0; i < count; ++i) {
        while (!csp::offer(source, i)) std::this_thread::yield();
      }
      csp::close(source);
    }));
  }
  long sum = 0;
  while (const auto value = csp::take_blocking(all)) sum += *value;
  CHECK(sum == 4L * count * (count - 1) / 2);
}
