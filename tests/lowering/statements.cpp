#include "lowering/support.hpp"

#include <exception>
#include <memory>
#include <vector>

namespace statements {

std::string describe_current_exception() {
  csp::yield();
  try {
    throw;
  } catch (const std::exception& error) {
    csp::yield();
    return error.what();
  }
}

/// One element, which exists only as a prvalue.
struct generated {
  int at = 1;

  [[nodiscard]] generated begin() const { return *this; }
  [[nodiscard]] int end() const { return 2; }
  bool operator!=(int last) const { return at != last; }
  noisy operator*() const { return {at}; }
  void operator++() { ++at; }
};

TEST_CASE("every clause of a for loop") {
  const auto block = go {
    for (noisy i(parked(0)); int left = parked(3 - i.id); i.id += parked(left > 0)) {
      const noisy inner(9);
      if (i.id == 1) continue;
      csp::yield();
    }
    int n = 0;
    for (n = parked(5);; ++n) {
      if (parked(n) == 6) break;
    }
  };
  CHECK(trace_of(block) == "@0 +0 @3 +9 -9 @1 @2 +9 -9 @1 @1 +9 -9 @1 @0 -3 @5 @5 @6");
}

TEST_CASE("while and do") {
  const auto block = go {
    int n = 2;
    while (noisy left{n--}) csp::yield();
    while (parked(++n) < 2) continue;
    do {
      if (n == 2) continue;
      parked(9);
    } while (parked(++n) < 4);
    do csp::yield();
    while (noted(--n) > 2);
  };
  CHECK(trace_of(block) == "+2 -2 +1 -1 +0 -0 @0 @1 @2 @3 @9 @4 3 2");
}

TEST_CASE("range-for over temporaries, lists, proxies and channels") {
  const auto block = go {
    for (const noisy& each : generated{}) parked(each.id);
    for (const noisy each : std::vector<int>{2}) parked(each.id);
    for (int each : {3, *<! later(4)}) parked(each);
    for (auto&& bit : std::vector<bool>{true}) noted(parked(5) + bit);
    for (char letter : std::string(*<! later(std::string("ab")))) note({letter});
    csp::chan<noisy> source(2);
    source >! noisy(6);
    source >! noisy(7);
    csp::close(source);
    for (noisy each : source) parked(each.id);
  };
  CHECK(trace_of(block) ==
        "+1 @1 -1 +2 @2 -2 @3 @4 @5 6 a b +6 m6 -0 +7 m7 -0 m6 -0 m6 @6 -6 -0 m7 -0 m7 @7 -7 -0");
}

TEST_CASE("if with initialisers, and chains") {
  const auto block = go {
    for (int i = 0; i < 3; ++i) {
      if (noisy first(parked(i)); first.id == 0) {
        parked(10);
      } else if (const auto second = <! later(i - 1); *second == 0) {
        noted(11);
      } else if (parked(i) == 2)
        parked(12);
    }
  };
  CHECK(trace_of(block) == "@0 +0 @10 -0 @1 +1 11 -1 @2 +2 @2 @12 -2");
}

TEST_CASE("switch falls through, and may jump past a declaration") {
  const auto block = go {
    for (int i = 0; i < 4; ++i) {
      switch (noisy guard(9); parked(i)) {
        case 0:
          int bypassed;
          parked(10);
          [[fallthrough]];
        case 1:
          bypassed = i + 20;
          csp::yield();
          noted(bypassed);
          break;
        default: {
          const noisy inner(i);
          if (parked(i) == 2) continue;
        }
      }
    }
  };
  CHECK(trace_of(block) == "+9 @0 @10 20 -9 +9 @1 21 -9 +9 @2 +2 @2 -2 -9 +9 @3 +3 @3 -3 -9");
}

TEST_CASE("goto") {
  const auto block = go {
    int round = 0;
  again: {
    const noisy inner(++round);
    csp::yield();
    if (round == 1) goto again;
    if (round == 2) goto out;
  }
    parked(8);
  out:
    parked(9);
  };
  CHECK(trace_of(block) == "+1 -1 +2 -2 @9");
}

template <class T>
csp::task<T> twice(T value) {
  return go {
    if constexpr (std::is_integral_v<T>) {
      const T more = *<! later(value);
      csp::yield();
      return value + more;
    } else {
      const T more = *<! later(value);
      csp::yield();
      return value.append(more);
    }
  };
}

TEST_CASE("a discarded return captures if the compiler has it do so") {
  const auto shared = std::make_shared<int>(1);
  const auto plain = [=] {
    if constexpr (sizeof(int) == 1) return *shared;
    return 0;
  };
  const long copies_each = shared.use_count() - 1;
  const csp::chan<int> gate;
  const auto block = go {
    if constexpr (sizeof(int) == 1) return *shared;
    return *<! gate;
  };
  CHECK(shared.use_count() == 1 + 2 * copies_each);
  gate >!! plain();
  CHECK(result_of(block) == 0);
}

TEST_CASE("if constexpr") {
  CHECK(result_of(twice(2)) == 4);
  CHECK(result_of(twice(std::string("ab"))) == "abab");
}

TEST_CASE("parks in try and in catch") {
  const auto block = go {
    try {
      const noisy outer(1);
      try {
        const noisy inner(2);
        throw noisy(parked(3));
      } catch (noisy copy) {  // NOLINT(misc-throw-by-value-catch-by-reference)
        const noisy local(4);
        const std::exception_ptr before = std::current_exception();
        copy.id = *<! later(5);
        CHECK(before == std::current_exception());
        throw;
      }
    } catch (const std::exception&) {
      note("wrong handler");
    } catch (const noisy& caught) {
      noted(parked(6) + caught.id);
    }
    CHECK(std::current_exception() == nullptr);
    try {
      throw std::runtime_error("first");
    } catch (...) {
      note(describe_current_exception());
      throw;
    }
  };
  CHECK(trace_of(block) == "+1 +2 @3 +3 -2 c3 +4 -4 -5 -1 @6 9 -3 first threw first");
}

}  // namespace statements
