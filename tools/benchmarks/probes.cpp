// Latency and growth: how soon a woken block runs, and how costs change with numbers.
#include <algorithm>
#include <atomic>
#include <csp/csp.hpp>
#include <ctime>
#include <thread>
#include <vector>

#include "measure.hpp"

using namespace std::chrono_literals;
using bench::i64;

namespace {

i64 report_percentiles(std::vector<i64> samples) {
  std::sort(samples.begin(), samples.end());
  bench::report("least", samples.front());
  bench::report("most", samples.back());
  bench::report("p50", samples[samples.size() / 2]);
  bench::report("p99", samples[samples.size() * 99 / 100]);
  return static_cast<i64>(samples.size());
}

// Keeps every core busy until the process ends: two pairs of blocks a core, passing a value.
void start_load() {
  for (unsigned i = 0; i < 2 * std::thread::hardware_concurrency(); ++i) {
    const csp::chan<i64> ping;
    const csp::chan<i64> pong;
    csp::go([=] {
      while (auto value = csp::take(ping)) csp::put(pong, *value);
    });
    csp::go([=] {
      while (csp::put(ping, 1)) csp::take(pong);
    });
  }
}

// From a put on a plain thread to the first instruction of the block that it wakes.
i64 wake_idle(i64 count) {
  const csp::chan<bench::clock::time_point> stamps(static_cast<std::size_t>(count));
  const auto listener = csp::go([=] {
    std::vector<i64> delays;
    while (auto sent = csp::take(stamps)) delays.push_back(bench::nanoseconds_since(*sent));
    return delays;
  });
  for (i64 i = 0; i < count; ++i) {
    std::this_thread::sleep_for(1ms);
    csp::put_blocking(stamps, bench::clock::now());
  }
  csp::close(stamps);
  return report_percentiles(csp::take_blocking(listener).value());
}

i64 wake_loaded(i64 count) {
  start_load();
  return wake_idle(count);
}

enum class wait_kind : std::uint8_t { sleep, timer, timeout };

// How long after its deadline a wait of 1 to 40 ms ends. Each block waits ten times.
template <wait_kind Kind>
i64 lateness(i64 count) {
  const csp::chan<i64> delays(static_cast<std::size_t>(count));
  for (i64 first = 0; first < count; first += 10) {
    csp::go([=] {
      for (i64 i = first; i < std::min(first + 10, count); ++i) {
        const std::chrono::microseconds length(1000 + i * 7919 % 39'000);
        const auto due = bench::clock::now() + length;
        if constexpr (Kind == wait_kind::sleep) {
          csp::sleep(length);
        } else {
          csp::take(Kind == wait_kind::timer ? csp::timer(length) : csp::timeout(length));
        }
        csp::put(delays, bench::nanoseconds_since(due));
      }
    });
  }
  std::vector<i64> samples(static_cast<std::size_t>(count));
  for (i64& sample : samples) sample = csp::take_blocking(delays).value();
  return report_percentiles(std::move(samples));
}

i64 late_loaded(i64 count) {
  start_load();
  return lateness<wait_kind::sleep>(count);
}

// 1,000 blocks share the jobs through a counter, so none parks or ends while a job is left.
i64 computing(i64 jobs) {
  std::atomic<i64> claimed{0};
  std::vector<csp::task<i64>> blocks;
  blocks.reserve(1000);
  for (int i = 0; i < 1000; ++i) {
    blocks.push_back(csp::go([&claimed, jobs] {
      i64 digest = 0;
      for (i64 job = ++claimed; job <= jobs; job = ++claimed) digest ^= bench::crunch(job);
      return digest;
    }));
  }
  i64 digest = 0;
  for (const auto& block : blocks) digest ^= csp::take_blocking(block).value();
  return digest;
}

std::atomic<bool> has_last_beat{false};

// How late each sleep of 10 ms ends while a block spins on every worker.
i64 heartbeat(i64 beats) {
  const auto heart = csp::go([=] {
    for (unsigned i = 0; i < csp::current_settings().workers; ++i) {
      csp::go([] {
        while (!has_last_beat) {
        }
      });
    }
    std::vector<i64> delays(static_cast<std::size_t>(beats));
    for (i64& delay : delays) {
      const auto due = bench::clock::now() + 10ms;
      csp::sleep(10ms);
      delay = bench::nanoseconds_since(due);
    }
    has_last_beat = true;
    return delays;
  });
  return report_percentiles(csp::take_blocking(heart).value());
}

std::atomic<i64> asleep{0};
std::atomic<i64> awake{0};

// Returns once every block has begun a sleep of `shortest`, or up to a second more.
void start_sleepers(i64 blocks, std::chrono::seconds shortest) {
  csp::take_blocking(csp::go([=] {
    for (i64 i = 0; i < blocks; ++i) {
      csp::go([length = shortest + std::chrono::milliseconds(i % 1000)] {
        ++asleep;
        csp::sleep(length);
        ++awake;
      });
    }
    while (asleep < blocks) csp::sleep(10ms);
  }));
}

// Memory is measured with sleeps that outlast the process, however long they take to start.
i64 sleepers_memory(i64 blocks) {
  const i64 before = bench::resident_bytes();
  start_sleepers(blocks, 1h);
  bench::report("bytes", bench::resident_bytes() - before);
  return asleep - awake;
}

// The cost is CPU time, since most of the run is waiting.
i64 sleepers_time(i64 blocks) {
  start_sleepers(blocks, 2s);
  while (awake < blocks) std::this_thread::sleep_for(10ms);
  bench::report("cpu_ns", std::clock() * (1'000'000'000 / CLOCKS_PER_SEC));
  return awake;
}

// One producer writes to each of `width` unbuffered channels in turn; one alts reads them all.
i64 wide_alts(i64 width) {
  const i64 messages = 4'000'000 / width;
  const auto consumer = csp::go([=] {
    const std::vector<csp::chan<i64>> inputs(static_cast<std::size_t>(width));
    csp::go([=] {
      for (i64 i = 0; i < messages; ++i) {
        csp::put(inputs[static_cast<std::size_t>(i * 7919 % width)], i);
      }
    });
    i64 sum = 0;
    for (i64 i = 0; i < messages; ++i) sum += *std::get<0>(csp::alts(inputs)).value;
    return sum;
  });
  return csp::take_blocking(consumer).value();
}

}  // namespace

int main(int argc, char** argv) {
  return bench::run(argc, argv,
                    {{"wake_idle", wake_idle},
                     {"wake_loaded", wake_loaded},
                     {"late_idle", lateness<wait_kind::sleep>},
                     {"timer_idle", lateness<wait_kind::timer>},
                     {"timeout_idle", lateness<wait_kind::timeout>},
                     {"late_loaded", late_loaded},
                     {"computing", computing},
                     {"heartbeat", heartbeat},
                     {"sleepers_memory", sleepers_memory},
                     {"sleepers_time", sleepers_time},
                     {"wide_alts", wide_alts}});
}
