#include "lowering/support.hpp"

#include <algorithm>
#include <array>
#include <cstdint>
#include <functional>
#include <map>
#include <memory>
#include <tuple>
#include <vector>

namespace declarations {

struct two {
  noisy left;
  int right;
};

struct counted_pair {
  template <std::size_t Index>
  [[nodiscard]] noisy get() const {
    return {static_cast<int>(Index) + 1};
  }
};

class vault {
  struct secret {
    int value;
  };

 public:
  static secret open() { return {7}; }
};

template <class T>
bool is_aligned(const T& object, std::size_t alignment) {
  return reinterpret_cast<std::uintptr_t>(&object) % alignment == 0;
}

struct alignas(512) page {
  int value = 0;
};

struct defaulted : noisy {
  defaulted(int value = 9) : noisy(value) {}
};

struct with_reference {
  const noisy& target;
  int number;
};

TEST_CASE("elements that are left out, and a reference member bound to a call's result") {
  const auto block = go {
    const defaulted all[3] = {parked(1), parked(2)};
    const with_reference bound{noted(3) == 3 ? parked_noisy(4) : noisy(0), parked(5)};
    parked(all[2].id + bound.target.id);
  };
  CHECK(trace_of(block) == "@1 +1 @2 +2 +9 3 +4 @5 @13 -4 -9 -2 -1");
}

struct with_defaults {
  noisy first;
  int number = -2;
  bool flag = true;
  const char* pointer = nullptr;
};

TEST_CASE("constant default member initialisers") {
  const auto block = go {
    const with_defaults made{parked_noisy(1)};
    parked(made.flag && made.pointer == nullptr ? made.number : 0);
  };
  CHECK(trace_of(block) == "+1 @-2 -1");
}

TEST_CASE("a vector of the compiler's own") {
  using quad [[gnu::vector_size(16)]] = int;
  const auto block = go {
    const quad values = {noted(1), parked(2), 3, 4};
    noted(parked(3) + values[1]);
  };
  CHECK(trace_of(block) == "1 @2 @3 5");
}

TEST_CASE("a constant stays one when an init-capture refers to it") {
  const auto block = go {
    constexpr int limit = 3;
    const auto larger = [kept = std::max(limit, 1)] { return kept; };
    csp::yield();
    static_assert(limit == 3);
    return larger();
  };
  CHECK(result_of(block) == 3);
}

TEST_CASE("a restricted pointer") {
  const auto block = go {
    int value = 1;
    int* __restrict only = &value;
    *only += parked(2);
    return *only;
  };
  CHECK(result_of(block) == 3);
  trace.clear();
}

}  // namespace declarations

template <>
struct std::tuple_size<declarations::counted_pair> : std::integral_constant<std::size_t, 2> {};
template <std::size_t Index>
struct std::tuple_element<Index, declarations::counted_pair> {
  using type = noisy;
};

namespace declarations {

TEST_CASE("each form of initialisation") {
  const auto block = go {
    noisy a(1), b{2}, *p = &a, c = 3;  // NOLINT(readability-isolate-declaration)
    noisy d = a;
    auto e = noisy(5);
    auto f{std::move(b)};
    std::vector deduced{1, 2};
    std::pair both(6, 'x');
    int (*function)(int) = noted;
    std::string empty;
    csp::yield();
    function(p->id + c.id + d.id + e.id + f.id + deduced[1] + both.first + int(empty.size()));
  };
  CHECK(trace_of(block) == "+1 +2 +3 c1 +5 m2 20 -2 -5 -1 -3 -0 -1");
}

TEST_CASE("references, and the temporaries that they extend") {
  const auto block = go {
    const noisy& whole = noisy(1);
    auto&& member = two{2, 3}.right;
    const noisy& converted = 4;
    const std::string& text = "a string too long for the small buffer";
    auto&& returned = parked_noisy(5);
    const std::initializer_list<noisy> list = {6, 7};
    const noisy& alias = whole;
    csp::yield();
    noted(alias.id + member + converted.id + returned.id + list.begin()->id + int(text.size()));
  };
  CHECK(trace_of(block) == "+1 +2 +4 +5 +6 +7 57 -7 -6 -5 -4 -2 -1");
}

TEST_CASE("structured bindings") {
  const auto block = go {
    int pair[2] = {1, 2};
    auto [first, second] = pair;
    auto [left, right] = two{3, parked(4)};
    const auto& [number, word] = std::tuple(5, std::string("w"));
    auto [one, other] = counted_pair();
    static_assert(std::is_same_v<decltype(right), int> && std::is_same_v<decltype(one), noisy>);
    pair[0] = 9;
    std::map<int, noisy> table;
    table.emplace(6, 7);
    for (auto& [key, value] : table) noted(parked(key) + value.id);
    note(word + std::to_string(first + second + left.id + right + number + one.id + other.id));
  };
  CHECK(trace_of(block) == "+3 @4 +1 +2 +7 @6 13 w18 -7 -2 -1 -3");
}

TEST_CASE("a structured binding ends its temporaries before it calls get") {
  const auto block = go {
    auto [one, other] = (static_cast<void>(noisy(7)), parked(8), counted_pair());
    noted(one.id + other.id);
  };
  CHECK(trace_of(block) == "+7 @8 -7 +1 +2 3 -2 -1");
}

TEST_CASE("arrays") {
  const auto block = go {
    noisy objects[2][2] = {{1, 2}, {3, 4}};
    char text[] = "abc";
    int zeros[3]{};
    int later_filled[2];
    int dead[2][1] = {{0}, {1}};
    noted(dead[1][0]);
    later_filled[1] = parked(5);
    static_assert(sizeof text == 4);
    note(text + std::to_string(objects[1][0].id + zeros[2] + later_filled[1]));
  };
  CHECK(trace_of(block) == "+1 +2 +3 +4 1 @5 abc8 -4 -3 -2 -1");
}

TEST_CASE("constants stay constant, and keep their address") {
  const auto block = go {
    constexpr int size = 2;
    const int twice = size * 2;
    const int* address = &twice;
    csp::chan<int> out(1);
    out >! size;
    csp::yield();
    const std::array<int, twice> values{};
    return *address + *<! out + static_cast<int>(values.size());
  };
  CHECK(result_of(block) == 10);
}

TEST_CASE("a constant needs no initialiser") {
  struct nothing {
    [[nodiscard]] const nothing* address() const { return this; }
  };
  const auto block = go {
    constexpr nothing constant;
    const nothing* const before = constant.address();
    csp::yield();
    return before == constant.address();
  };
  CHECK(result_of(block));
}

TEST_CASE("statics are initialised once") {
  for (int round = 1; round <= 2; ++round) {
    const auto block = go {
      static int calls = noted(0);
      csp::yield();
      return ++calls;
    };
    CHECK(result_of(block) == round);
  }
  CHECK(std::exchange(trace, {}) == "0");
}

TEST_CASE("types without a name that could be printed") {
  const auto block = go {
    struct local {
      int value;
    } mine{1};
    enum { unnamed = 2 } kind = unnamed;
    auto hidden = vault::open();
    auto closure = [&mine](int more) { return mine.value + more; };
    std::function<int(int)> factorial = [&factorial](int n) {
      return n == 0 ? 1 : n * factorial(n - 1);
    };
    csp::yield();
    return closure(kind) + hidden.value + factorial(3);
  };
  CHECK(result_of(block) == 16);
}

TEST_CASE("over-aligned locals, captures and elements") {
  const page captured;
  const auto block = go {
    const char before = 'x';
    alignas(64) int line = before;
    page local;
    const auto taken = <! later(page{});
    csp::yield();
    return is_aligned(line, 64) && is_aligned(local, 512) && is_aligned(captured, 512) &&
           is_aligned(*taken, 512);
  };
  CHECK(result_of(block));
}

TEST_CASE("shadowing and decltype") {
  const auto block = go {
    noisy x(1);
    const int fixed = parked(2);
    int& alias = x.id;
    {
      decltype(x) copy = x;
      noisy x(3);  // NOLINT(clang-diagnostic-shadow)
      decltype(auto) deduced = x;
      static_assert(std::is_same_v<decltype(deduced), noisy> &&
                    std::is_same_v<decltype((x)), noisy&>);
      static_assert(std::is_same_v<decltype(fixed), const int> &&
                    std::is_same_v<decltype(alias), int&>);
      csp::yield();
      noted(x.id + copy.id + deduced.id);
    }
    noted(x.id + fixed + alias);
  };
  CHECK(trace_of(block) == "+1 @2 c1 +3 c3 7 -3 -3 -1 4 -1");
}

TEST_CASE("captures outlive the scope that started the block") {
  const csp::chan<int> release;
  const auto start = [&] {
    const std::vector<int> values{1, 2, 3};
    return go [values, release, owned = std::make_unique<int>(4)] {
      return *<! release + values[2] + *owned;
    };
  };
  const auto block = start();
  release >!! 10;
  CHECK(result_of(block) == 17);
}

}  // namespace declarations
