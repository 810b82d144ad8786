// Where a call's frame comes from: its caller's frame, or an earlier call's.
#include "lowering/support.hpp"

#include <array>
#include <cstdint>
#include <numeric>
#include <vector>

namespace call_frames {

int returns_early(int n) {
  const bool is_small = n < 10;
  if (is_small) return noted(n);
  noted(-n);
  return parked(n);
}

int forwards(int n) { return returns_early(n + 1); }
int forwards_after_an_effect(int n) { return returns_early(noted(n)); }
int goes_on(int n) {
  returns_early(n);
  return parked(0);
}

TEST_CASE("a function that may return ahead of its park does nothing twice") {
  const auto block = go {
    for (const int n : {1, 20}) {
      returns_early(n);
      forwards(n);
      forwards_after_an_effect(n);
      goes_on(n);
    }
  };
  CHECK(trace_of(block) == "1 2 1 1 1 @0 -20 @20 -21 @21 20 -20 @20 -20 @20 @0");
}

struct counted {
  [[nodiscard]] bool is_ready() const { return ++tests > 100; }
  mutable int tests = 0;
};

int tests_with_a_getter(const counted& state) {
  if (state.is_ready()) return 0;
  return parked(state.tests);
}

int tests_by_changing(int& count) {
  if (++count == 0) return 0;
  return parked(count);
}

union number {
  int whole;
  float part;
};

int tests_by_assigning(number& kept, const number& given) {
  const int before = kept.whole;
  const int after = (kept = given).whole;
  if (after == 0) return 0;
  return parked(before);
}

int falls_through(int n) {
  if (n == 0) return 0;
  if (n > 1) noted(n);
  return parked(n);
}

int makes_an_object(int n) {
  const noisy held(n);
  if (n == 0) return 0;
  return parked(n);
}

TEST_CASE("a side effect ahead of a park happens once, wherever it hides") {
  const auto block = go {
    int count = 5;
    tests_with_a_getter(counted());
    tests_by_changing(count);
    number kept{7};
    tests_by_assigning(kept, number{8});
    falls_through(2);
    makes_an_object(3);
  };
  CHECK(trace_of(block) == "@1 @6 @7 2 @2 +3 @3 -3");
}

class reader {
 public:
  int next() {
    if (buffer_.empty()) refill();
    return take_last();
  }

  int next_in_a_loop() {
    while (buffer_.empty()) refill();
    return take_last();
  }

  int next_by_branches(bool peeks) {
    if (!buffer_.empty())
      noted(0);
    else
      refill();
    return peeks ? buffer_.back() : take_last();
  }

 private:
  void refill() { buffer_.assign(2, parked(++refills_)); }

  int take_last() {
    const int last = buffer_.back();
    buffer_.pop_back();
    return noted(last);
  }

  std::vector<int> buffer_;
  int refills_ = 0;
};

TEST_CASE("a function that parks only to refill a buffer") {
  const auto block = go {
    reader source;
    for (int i = 0; i < 3; ++i) source.next();
    for (int i = 0; i < 3; ++i) source.next_in_a_loop();
    for (int i = 0; i < 2; ++i) source.next_by_branches(i == 0);
  };
  CHECK(trace_of(block) == "@1 1 1 @2 2 2 @3 3 3 @4 0 4");
}

int refuses(int n) {
  if (n < 0) {
    const noisy held(-n);
    return std::array<int, 1>().at(static_cast<std::size_t>(held.id));
  }
  return parked(n);
}

TEST_CASE("an exception leaves a call that has not parked") {
  const auto block = go {
    refuses(1);
    try {
      refuses(-2);
    } catch (const std::out_of_range&) {
      note("caught");
    }
  };
  CHECK(trace_of(block) == "@1 +2 -2 caught");
}

[[gnu::noinline]] int innermost(int n) { return n == 0 ? parked(n) : n; }
int inner(int n) { return 10 + innermost(n); }
int middle(int n) { return 100 + inner(n); }
int outer(int n) { return 1000 + middle(n); }

int rethrows() {
  outer(0);
  throw;
}

TEST_CASE("frames inside frames resume in turn, also under a handler") {
  const auto block = go {
    noted(outer(1) + outer(0) + outer(2));
    try {
      throw std::runtime_error("again");
    } catch (...) {
      rethrows();
    }
  };
  CHECK(trace_of(block) == "@0 3333 @0 threw again");
}

/// Fills a local, and checks it after a call that may park.
template <std::size_t Length, std::size_t Alignment>
bool keeps_its_local(int depth, bool parks) {
  alignas(Alignment) std::array<int, Length> local{};
  std::iota(local.begin(), local.end(), depth);
  bool is_whole = reinterpret_cast<std::uintptr_t>(local.data()) % Alignment == 0;
  if (depth > 0) {
    is_whole &= keeps_its_local<1, 4>(depth - 1, false);
    is_whole &= keeps_its_local<30, 16>(depth - 1, parks);
    is_whole &= keeps_its_local<2, 128>(depth - 1, false);
    is_whole &= keeps_its_local<900, 4>(depth - 1, parks);
  } else if (parks) {
    csp::yield();
  }
  return is_whole && local.front() == depth && local.back() == depth + static_cast<int>(Length) - 1;
}

TEST_CASE("functions of any size and alignment take turns at one depth") {
  CHECK(
      result_of(go { return keeps_its_local<1, 4>(4, false) && keeps_its_local<1, 4>(4, true); }));
}

int count_down(int depth) {
  if (depth < 0) csp::yield();
  if (depth == 1000) throw std::runtime_error("too deep");
  return depth % 1000 == 200 ? 0 : 1 + count_down(depth + 1);
}

TEST_CASE("a lowered lambda that a thread calls may recurse deeply, and throw from there") {
  const auto deep = [offset = 1](int depth) { return offset + count_down(depth); };
  CHECK(result_of(go { return deep(0); }) == 201);
  CHECK(deep(0) == 201);
  CHECK_THROWS_WITH(deep(900), "too deep");
}

}  // namespace call_frames
