#include "bugs.hpp"

#include <csp/csp.hpp>
#include <csp/sync.hpp>
#include <optional>
#include <stdexcept>

namespace {

void require(bool holds, const char* otherwise) {
  if (!holds) throw std::runtime_error(otherwise);
}

/// Operations that have nothing to do with the bug, as a real program has between those that do.
void other_work(int rounds) {
  const csp::chan<int> scratch(1);
  for (int i = 0; i < rounds; ++i) {
    csp::put(scratch, i);
    csp::take(scratch);
  }
}

/// A variable of which each read and each write is atomic.
class shared_int {
 public:
  explicit shared_int(int value) : value_(value) {}
  int load() const {
    const auto held = lock_.hold();
    return value_;
  }
  void store(int value) {
    const auto held = lock_.hold();
    value_ = value;
  }

 private:
  csp::mutex lock_;
  int value_;
};

void use_before_start(version which) {
  shared_int port(0);
  const csp::chan<csp::unit> started;
  csp::with_scope([&](csp::scope& s) {
    s.go([&] {
      port.store(80);
      csp::close(started);
    });
    s.go([&] {
      other_work(10);
      if (which == version::mended) csp::take(started);
      require(port.load() == 80, "the server had not started");
    });
  });
}

void close_before_last_put(version which) {
  const csp::chan<int> results(4);
  csp::with_scope([&](csp::scope& s) {
    const auto quick = s.go([&] { require(csp::put(results, 1), "a result was dropped"); });
    const auto slow = s.go([&] {
      other_work(10);
      csp::put(results, 2);
    });
    csp::take(slow);
    if (which == version::mended) csp::take(quick);
    csp::close(results);
  });
}

void add_inside_worker(version which) {
  const csp::wait_group pending;
  shared_int finished(0);
  csp::with_scope([&](csp::scope& s) {
    if (which == version::mended) pending.add();
    s.go([&] {
      if (which == version::buggy) pending.add();
      finished.store(1);
      pending.done();
    });
    other_work(5);
    csp::yield();
    pending.wait();
    require(finished.load() == 1, "the wait ended before the work");
  });
}

void loser_is_leaked(version which) {
  const csp::chan<int> answers(which == version::mended ? 1 : 0);
  const csp::chan<csp::unit> given_up;
  csp::go([=] { csp::put(answers, 42); });
  csp::go([=] {
    other_work(8);
    csp::close(given_up);
  });
  csp::alts_priority(answers, given_up);
}

void lost_update(version which) {
  shared_int total(0);
  const csp::mutex whole;
  const auto add_one = [&](int rounds) {
    other_work(rounds);
    std::optional<csp::mutex::guard> held;
    if (which == version::mended) held = whole.hold();
    total.store(total.load() + 1);
  };
  csp::with_scope([&](csp::scope& s) {
    s.go([&] { add_one(0); });
    s.go([&] { add_one(10); });
  });
  require(total.load() == 2, "an update was lost");
}

void lock_order(version which) {
  const csp::mutex a;
  const csp::mutex b;
  const auto transfer = [](const csp::mutex& from, const csp::mutex& to, int rounds) {
    other_work(rounds);
    const auto first = from.hold();
    const auto second = to.hold();
  };
  csp::with_scope([&](csp::scope& s) {
    s.go([&] { transfer(a, b, 2); });
    s.go([&] { which == version::mended ? transfer(a, b, 10) : transfer(b, a, 10); });
  });
}

void lost_wakeup(version which) {
  shared_int is_ready(0);
  const csp::chan<csp::unit> wakeup(which == version::mended ? 1 : 0);
  csp::with_scope([&](csp::scope& s) {
    s.go([&] {
      if (is_ready.load() == 0) csp::take(wakeup);
    });
    s.go([&] {
      other_work(6);
      is_ready.store(1);
      csp::offer(wakeup, csp::unit{});
    });
  });
}

void published_too_soon(version which) {
  shared_int is_built(0);
  shared_int table(0);
  csp::with_scope([&](csp::scope& s) {
    s.go([&] {
      if (which == version::mended) table.store(7);
      is_built.store(1);
      table.store(7);
    });
    s.go([&] {
      other_work(8);
      require(is_built.load() == 0 || table.load() == 7, "the table was half built");
    });
  });
}

/// A reader checks that a value is the same before and after it reads another, but the first has
/// changed and changed back.
void aba(version which) {
  shared_int generation(0);
  shared_int data(1);
  csp::with_scope([&](csp::scope& s) {
    s.go([&] {
      const int before = generation.load();
      const int seen = data.load();
      if (before % 2 == 0 && generation.load() == before) require(seen > 0, "a torn read passed");
    });
    s.go([&] {
      other_work(3);
      generation.store(1);
      data.store(-1);
      data.store(2);
      generation.store(which == version::mended ? 2 : 0);
    });
  });
}

/// A reader that missed the cache fills it with what it read before a write and its invalidation.
void stale_cache_fill(version which) {
  shared_int stored(1);
  shared_int cached(0);
  const csp::mutex filling;
  csp::with_scope([&](csp::scope& s) {
    s.go([&] {
      other_work(6);
      stored.store(2);
      const auto held = filling.hold();
      cached.store(0);
    });
    s.go([&] {
      std::optional<csp::mutex::guard> held;
      if (which == version::mended) held = filling.hold();
      if (cached.load() == 0) cached.store(stored.load());
    });
  });
  require(cached.load() != 1, "the cache is stale for good");
}

}  // namespace

const std::vector<classic_bug>& classic_bugs() {
  static const std::vector<classic_bug> all = {
      {"use before start", 1, &use_before_start},
      {"close before the last put", 1, &close_before_last_put},
      {"add inside the worker", 1, &add_inside_worker},
      {"the loser of a race leaks", 1, &loser_is_leaked},
      {"lost update", 2, &lost_update},
      {"lock order", 2, &lock_order},
      {"lost wake-up", 2, &lost_wakeup},
      {"published too soon", 2, &published_too_soon},
      {"stale cache fill", 2, &stale_cache_fill},
      {"ABA", 3, &aba},
  };
  return all;
}
