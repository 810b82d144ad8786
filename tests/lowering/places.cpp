#include "lowering/support.hpp"

#include <cassert>
#include <sstream>
#include <vector>

#define RECEIVE(channel) (*<! channel)
#define DECLARE(name, id) noisy name(id)
#define BEGIN_TWICE for (int pass = 0; pass < 2; ++pass) {
#define END_TWICE }
#define SPAWN(statement) go { statement; }
#define RETURN_IF(condition, value) \
  do {                              \
    if (condition) return value;    \
  } while (false)

namespace places {

class counter {
 public:
  csp::task<int> add(const csp::chan<int>& source) {
    return go {  // NOLINT(csp-implicit-this)
      total_ += *<! source;
      return total_;
    };
  }

 private:
  int total_ = 1;
};

template <class T>
struct box {
  T content;

  [[nodiscard]] csp::task<T> doubled() const {
    return go [*this] {
      T copy = content;
      const auto& more = *<! later(content) + T();
      return copy + more;
    };
  }
};

template <class... Values>
csp::task<std::string> echo(Values... values) {
  return go {
    std::ostringstream out;
    (out << ... << *<! later(values));
    ((out << ',' << *<! later(Values(values))), ...);
    const std::vector<std::size_t> sizes{sizeof(*<! later(values)) * 0 + parked(1)...};
    out << ((*<! later(values) == values) && ...) << sizes.size();
    return out.str();
  };
}

const auto started_early = go { return *<! later(1); };

TEST_CASE("member functions, class templates and namespace scope") {
  counter owner;
  CHECK(result_of(owner.add(later(2))) == 3);
  CHECK(result_of(box<int>{2}.doubled()) == 4);
  CHECK(result_of(box<std::string>{"a"}.doubled()) == "aa");
  CHECK(result_of(started_early) == 1);
}

TEST_CASE("generic lambdas") {
  const auto start = [](auto value) {
    return go { return (void(noisy{*<! later(1)}), *<! later(value) + value); };
  };
  CHECK(result_of(start(1.5)) == 3.0);
  CHECK(result_of(start(std::string("b"))) == "bb");
  CHECK(std::exchange(trace, {}) == "+1 -1 +1 -1");
}

TEST_CASE("parameter packs of several sizes") {
  CHECK(result_of(echo(1, std::string("a"), 'c')) == "1ac,1,a,c13");
  CHECK(result_of(echo(2)) == "2,211");
  CHECK(std::exchange(trace, {}) == "@1 @1 @1 @1");
}

TEST_CASE("parks and declarations in macros") {
  const auto block = go {
    DECLARE(first, RECEIVE(later(1)));
    BEGIN_TWICE
    DECLARE(inner, pass + 2);
    CHECK(<! later(3) == 3);
    assert(*<! later(first.id) == 1);
    END_TWICE
    const csp::chan<int> out(1);
    CHECK(out >! 4);
    noted(*<! SPAWN(return RECEIVE(out)));
    RETURN_IF(parked(5) == 5, first.id);
    return 0;
  };
  CHECK(trace_of(block) == "+1 +2 -2 +3 -3 4 @5 -1");
}

TEST_CASE("lines, and conditionals that the preprocessor resolves") {
  const int line = __LINE__;
  const auto block = go {
    noisy kept(*<! later(__LINE__ - line));
#if __cplusplus < 201103L
    int chosen = 1;
#else
    int chosen = 2;
#endif
    csp::yield();
    noted(__LINE__ - line);
    return ++chosen;
  };
  CHECK(result_of(block) == 3);
  CHECK(trace_of(block) == "+2 9 -2");
}

TEST_CASE("a conditional inside an expression that is split") {
  const auto block = go {
    return noted(1) * 0 + std::max(
#if 0
                              <! nothing,
#else
                              parked(2),
#endif
                              1);
  };
  CHECK(result_of(block) == 2);
  trace.clear();
}

template <bool Condition, class = std::enable_if_t<!Condition>>
struct ordinary {
  bool go{true};
  int alts = 1;

  ordinary() : go{false} {}
};

TEST_CASE("ordinary C++ keeps its meaning") {
  const int go[2]{1, 0};
  const ordinary<false> plain;
  // clang-format off
  CHECK((go[0] > !go[0] && !(plain.alts<!go[1]) && !plain.go && plain.alts != 2));
  // clang-format on
  CHECK(std::string("go { <! x >! y }").size() == 16);
}

struct started_by_default {
  int base = 1;
  csp::task<int> block = go [this] {
    const auto helper = [&] { return parked(base); };
    return helper() + *<! go { return parked(2); };
  };

  static int wait(const csp::task<int>& given = go [] { return parked(3); }) { return *<!! given; }
};

TEST_CASE("a default member initialiser and a default argument") {
  const started_by_default object;
  CHECK(trace_of(object.block) == "@1 @2");
  CHECK(started_by_default::wait() == 3);
  trace.clear();
}

#define JOIN_EXPANDED(a, b) a##b
#define JOIN(a, b) JOIN_EXPANDED(a, b)
#define SCOPED(id) const noisy JOIN(scoped_, __COUNTER__)(id)

constexpr int first_count = __COUNTER__;

int next_count() { return parked(__COUNTER__ - first_count); }

TEST_CASE("__COUNTER__ keeps its values") {
  constexpr int count_before = __COUNTER__;
  const auto block = go {
    SCOPED(10);
    next_count();
    SCOPED(20);
  };
  constexpr int last_count = __COUNTER__;
  CHECK(trace_of(block) == "+10 @1 +20 -20 -10");
  CHECK(last_count - count_before == 3);
}

#define NOTHING

TEST_CASE("a macro that expands to nothing, and touches a call that parks") {
  const auto block = go {
    // clang-format off
    const int sum = NOTHING::parked(1)NOTHING + NOTHING::parked(2)NOTHING;
    // clang-format on
    return parked(sum);
  };
  CHECK(trace_of(block) == "@1 @2 @3");
}

TEST_CASE("captures are copied in the order that the source mentions them") {
  const auto add = [](const noisy& first, const noisy& second) {
    return result_of(go { return first.plus(parked(second.id)); });
  };
  const int sum = add(1, 2);
  CHECK(sum == 3);
  CHECK(std::exchange(trace, {}).find("c1 c2") == std::string("+1 +2 ").size());
}

struct scaler {
  using number = int;

  template <int Factor>
  [[nodiscard]] int times(int value) const {
    return parked(Factor * value);
  }
  template <int Value>
  static int constant() {
    return Value;
  }
};

struct precise_scaler : scaler {};

int describe(const scaler& /*any*/) { return 1; }

template <class Unused>
csp::task<int> use_what_is_not_dependent() {
  return go {
    const precise_scaler written;
    const auto deduced = scaler();
    const decltype(written)::number first = written.times<2>(1);
    const int second = deduced.times<3>(decltype(deduced)::constant<1>());
    return first + second + (*<! later(&deduced))->times<4>(describe(written));
  };
}

int describe(const precise_scaler& /*declared_too_late*/) { return 100; }

TEST_CASE("what is not dependent in a template needs no keyword, and is resolved in place") {
  CHECK(trace_of(use_what_is_not_dependent<void>()) == "@2 @3 @4");
  const scaler all[1];
  const scaler* const pointer = all;
  CHECK(trace_of(go pointer[0].times<5>(1)) == "@5");
}

}  // namespace places
