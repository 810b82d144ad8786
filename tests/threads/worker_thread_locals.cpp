// The thread_locals that stay the worker's, and so cost a block no thread.
#include <atomic>
#include <cstdint>
#include <functional>
#include <map>
#include <random>
#include <string>
#include <thread>
#include <vector>

#include "support.hpp"

namespace {

thread_local std::mt19937 engine{1};  // NOLINT(cert-msc32-c, cert-msc51-cpp)

int draw_twice(int /*own*/) {
  const int first = std::uniform_int_distribution<int>(1, 6)(engine);
  csp::sleep(1us * (engine() % 100));
  return first + static_cast<int>(engine() % 6);
}

int draw_from_local(int /*own*/) {
  thread_local std::minstd_rand local{std::random_device()()};
  for (int i = 0; i < 5; ++i) {
    CHECK(local() != 0);
    nap();
  }
  return 0;
}

int xorshift(int /*own*/) {
  thread_local std::uint32_t state = 1;
  std::uint32_t next = state;
  next ^= next << 13U;
  next ^= next >> 17U;
  state = next;
  return static_cast<int>(next >> 1U);
}

std::atomic<int> counted{0};
struct counter {
  ~counter() { counted += hits; }
  int hits = 0;
};
thread_local counter statistics;

int count_twice(int /*own*/) {
  ++statistics.hits;
  nap();
  statistics.hits += 1;
  return 0;
}

int memoised(int key) {
  thread_local std::map<int, int> cache;
  if (const auto known = cache.find(key); known != cache.end()) return known->second;
  cache[key] = key * key;
  return key * key;
}

thread_local bool is_table_ready = false;
thread_local std::vector<int> table;

void build_table() {
  table.assign(1, 42);
  is_table_ready = true;
}

int from_lazy_table(int /*own*/) {
  if (!is_table_ready) build_table();
  CHECK(table.size() == 1);
  return 0;
}

int latest_version = 1;
std::atomic<int> refreshes{0};
thread_local int known_version = 0;

void refresh() {
  ++refreshes;
  known_version = latest_version;
}

void refresh_if_stale() {
  if (known_version < latest_version) refresh();
}

thread_local std::string line;

int with_scratch(int own) {
  line = std::to_string(own);
  line += "!";
  return static_cast<int>(line.size());
}

thread_local std::string witness;
[[gnu::noinline]] bool is_own_witness(const void* address) { return address == &witness; }

}  // namespace

TEST_CASE("generators, counters, caches and scratch space stay the worker's") {
  CHECK(pins_of(&draw_twice) == 0);
  CHECK(pins_of(&draw_from_local) == 0);
  CHECK(pins_of(&count_twice) == 0);
  const auto pins = pins_during([] {
    run_crowd([](int index) {
      for (int round = 0; round < 5; ++round) {
        xorshift(index);
        CHECK(memoised(index) == index * index);
        from_lazy_table(index);
        with_scratch(index);
        nap();
      }
    });
  });
  CHECK(pins == 0);
  eventually([] { return counted == 2 * 5 * crowd; });
}

TEST_CASE("a cache that is filled again when it is stale stays the worker's") {
  on_pool(1, [] {
    for (latest_version = 1; latest_version <= 2; ++latest_version) {
      run_crowd([](int /*index*/) { refresh_if_stale(); });
    }
  });
  CHECK(refreshes == 2);
}

TEST_CASE("a loop that reads a thread_local keeps its pragma") {
  static thread_local int scale = 2;
  int sum = 0;
#pragma GCC unroll 4
  for (int i = 0; i < 4; ++i) sum += i * scale;
  CHECK(sum == 12);
}

TEST_CASE("no access reaches another thread's variable") {
  on_pool(3, [] {
    std::atomic<int> moves{0};
    run_crowd([&](int /*index*/) {
      while (moves < 50) {
        const auto thread = std::this_thread::get_id();
        CHECK(is_own_witness(&witness));
        const std::function<void()> unlowered = &nap;
        std::cref(unlowered)();
        csp::run_blocking([] {});
        if (thread != std::this_thread::get_id()) ++moves;
      }
    });
  });
}
