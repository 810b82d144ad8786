// Built as C++23.
#include "lowering/support.hpp"

#include <concepts>
#include <ranges>
#include <source_location>
#include <vector>

namespace newer_standards {

struct point {
  int x;
  int y;
  auto operator<=>(const point&) const = default;
};

auto doubled(std::integral auto value) { return *<! later(value) * 2; }

template <class T>
  requires std::floating_point<T>
T halved(T value) noexcept {
  return *<! later(value) / 2;
}

struct owner {
  int base = 10;

  csp::task<int> start() {
    return go { return base + parked(1); };  // NOLINT(csp-implicit-this)
  }
};

TEST_CASE("C++20 and C++23 in a block") {
  const auto block = go {
    const point at{.x = noted(1), .y = *<! later(2)};
    noted(at < point{parked(1), 3});
    const auto [x, y] = at;
    const auto sum = [x, &y] { return x + y; };
    for (const std::vector all{3, 4}; int each : all | std::views::reverse) parked(each + sum());
    if (parked(5) == 5) [[likely]] {
      noted(doubled(3) + static_cast<int>(halved(2.0)));
    }
    const auto generic = []<class T>(T value) { return *<! later(value); };
    noted(generic(8));
  };
  CHECK(trace_of(block) == "1 @1 1 @7 @6 @5 7 8");
  owner mine;
  CHECK(result_of(mine.start()) == 11);
  trace.clear();
}

TEST_CASE("lambdas without parentheses") {
  const auto block = csp::go([] mutable {
    auto count = [calls = 0] mutable -> int { return parked(++calls); };
    const auto fixed = []<int Value = 7> { return parked(Value); };
    count();
    count();
    fixed();
  });
  CHECK(trace_of(block) == "@1 @2 @7");
}

TEST_CASE("an aggregate or an array in parentheses") {
  const auto block = go {
    const point at(noted(1), parked(2));
    const int pair[2](noted(3), parked(4));
    noted(point(noted(5), parked(6)).x + at.y + pair[0] + pair[1]);
  };
  CHECK(trace_of(block) == "1 @2 3 @4 5 @6 14");
}

TEST_CASE("an alias in an init-statement") {
  const auto block = go {
    for (using number = int; const number each : {1, 2}) parked(each);
  };
  CHECK(trace_of(block) == "@1 @2");
}

unsigned line_of_call(std::source_location where = std::source_location::current()) {
  csp::yield();
  return where.line();
}

TEST_CASE("a default argument knows the place of the call") {
  CHECK(result_of(go { return line_of_call() - __LINE__; }) == 0);
}

}  // namespace newer_standards

namespace constrained {

template <class T>
struct box {
  T value;
  int doubled()
    requires std::is_arithmetic_v<T>
  {
    return parked(value * 2);
  }
};

template struct box<std::string>;

template <class T>
T::value_type first_of(const T& values) {
  return parked(values[0]);
}

TEST_CASE("an explicit instantiation skips a constrained member, and a result may omit typename") {
  CHECK(trace_of(go { box<int>{2}.doubled(), first_of(std::string("\1")); }) == "@4 @1");
}

}  // namespace constrained
