// Calls that may park but cannot be lowered. They stay as written, and keep the stack they are on.
#include "lowering/support.hpp"

#include <csp/inspect.hpp>

#include <algorithm>
#include <functional>
#include <vector>

CSP_PARKS int defined_elsewhere(int value);

namespace unlowered {

struct source {
  virtual ~source() = default;
  virtual noisy next() = 0;
};

struct parking_source : source {
  noisy next() override { return parked_noisy(1); }
};

struct parks_when_made {
  int value = parked(2);
};

struct parks_when_destroyed {
  int id;
  ~parks_when_destroyed() { parked(id); }
};

struct countdown {
  int left;

  [[nodiscard]] countdown begin() const { return *this; }
  [[nodiscard]] int end() const { return 0; }
  bool operator!=(int last) const { return left != last; }
  int operator*() const { return left; }
  void next() { left = parked(left - 1); }
  void operator++() { next(); }
};

const noisy& itself(const noisy& given = 7) { return given; }

struct by_value {
  int id;
  explicit by_value(noisy given) : id(given.id) {}
};

TEST_CASE("callbacks, virtuals, pointers and other files") {
  const auto block = go {
    std::vector<int> values{1, 2};
    std::transform(values.begin(), values.end(), values.begin(),
                   [](int n) { return parked(n * 2); });
    parking_source concrete;
    source& abstract = concrete;
    const noisy& extended = abstract.next();
    const std::function<int(int)> erased = parked;
    int (*const pointer)(int) = parked;
    if (std::cref(erased)(3) == 3) noted(pointer(4) + values[1] + extended.id);
    noted(by_value(parked_noisy(6)).id);
    return defined_elsewhere(5);
  };
  CHECK(trace_of(block) == "@2 @4 +1 @3 @4 9 +6 6 -6 @5 -1");
}

TEST_CASE("the temporary of a default argument lasts to the end of the full-expression") {
  const auto block = go { noted((&parked)(itself().plus(parked(1)))); };
  CHECK(trace_of(block) == "+7 @1 @8 8 -7");
}

TEST_CASE("a temporary of a derived class, and a list that outlives its initialiser") {
  const auto block = go {
    noted(static_cast<source&&>(parking_source()).next().id);
    int (*const pointer)(int) = parked;
    for (const int each : {pointer(2), 3}) parked(each);
  };
  CHECK(trace_of(block) == "+1 1 -1 @2 @2 @3");
}

TEST_CASE("a declaration that cannot be lowered leaves the parks in its scope on a stack") {
  const auto block = go {
    for (const int each : {by_value(parked_noisy(1)).id, 2}) parked(each);
    goto past;
    int bypassed;
  past:
    bypassed = 3;
    csp::yield();
    [&] { noted(bypassed); }();
  };
  CHECK(trace_of(block) == "+1 -1 @1 @2 3");
}

int late(noisy given) { return parked(given.id); }

void loop_over_parameters() {
  int (*const pointer)(int) = parked;
  for (const int each : {itself(late(1)).id + pointer(2), 3}) parked(each);
}

TEST_CASE("an initialiser on a stack keeps its parameters to its end") {
  const std::string on_a_stack = trace_of(csp::go_stackful(loop_over_parameters));
  CHECK(trace_of(go loop_over_parameters()) == on_a_stack);
}

TEST_CASE("a lambda with state whose result cannot move") {
  const auto block = go {
    const auto make = [id = 1] { return parked_immovable(id); };
    noted(make().tag.id);
  };
  CHECK(trace_of(block) == "+1 1 -1");
}

template <class... Cases>
struct overloaded : Cases... {
  using Cases::operator()...;
};
template <class... Cases>
overloaded(Cases...) -> overloaded<Cases...>;

struct opened_up : private countdown {
  opened_up() : countdown{3} {}
  using countdown::next;
};

template <int (*Function)(int)>
int through_parameter() {
  return Function(4);
}

template <class T>
class secret;
template <class T>
int reveal(const secret<T>& given);

template <class T>
class secret {
  friend int reveal<>(const secret&);
  T value_ = 5;
};

template <class T>
int reveal(const secret<T>& given) {
  return parked(given.value_);
}

int last_of(const int (&pair)[2]) { return parked(pair[1]); }

TEST_CASE("callees whose twin a call could not name") {
  const auto block = go {
    const overloaded cases{[](const auto& /*other*/) { parked(0); },
                           [](const std::string& /*text*/) { parked(1); }};
    std::string text;
    cases(text);
    opened_up().next();
    through_parameter<parked>();
    reveal(secret<int>());
    last_of({0, 6});
  };
  CHECK(trace_of(block) == "@1 @2 @4 @5 @6");
}

// NOLINTBEGIN(modernize-macro-to-enum)
#define LEVEL 1
void with_two_levels() {
  parked(LEVEL);
#undef LEVEL
#define LEVEL 2
  parked(LEVEL);
}
// NOLINTEND(modernize-macro-to-enum)

TEST_CASE("a function that redefines a macro") { CHECK(trace_of(go with_two_levels()) == "@1 @2"); }

TEST_CASE("a function declared beside a variable") {
  const auto block = go {
    int value = parked(1), defined_nowhere(int);  // NOLINT(readability-isolate-declaration)
    parked(value + 1);
  };
  CHECK(trace_of(block) == "@1 @2");
}

template <class Range>
void note_all(const Range& values) {
  for (const int each : values) noted(each);
  csp::yield();
}

TEST_CASE("one loop over a channel and a container") {
  const csp::chan<int> channel;
  go {
    channel >! 2;
    csp::close(channel);
  };
  const auto block = go {
    note_all(std::vector{1});
    note_all(channel);
  };
  CHECK(trace_of(block) == "1 2");
}

TEST_CASE("a structured binding to bit-fields") {
  struct flags {
    int low : 4;
    int high : 4;
  };
  const auto block = go {
    const auto [low, high] = flags{1, 2};
    return low + parked(high);
  };
  CHECK(result_of(block) == 3);
  trace.clear();
}

TEST_CASE("a variable whose declaration a jump passes stays its own block's") {
  const auto doubled = [](int given) {
    return go {
      int (*const through_pointer)(int) = parked;
      switch (given) {
        int passed;
        default:
          passed = 0;
          passed = through_pointer(given);
          const int sum = (through_pointer(0), passed + passed);
          return (through_pointer(0), sum + passed) - given;
      }
    };
  };
  // Blocks that take turns use the same native stack.
  const auto both = go {
    const auto first = doubled(1);
    const auto second = doubled(10);
    const int early = *<! first;
    return std::pair(early, *<! second);
  };
  CHECK(csp::take_blocking(both) == std::pair(2, 20));
  trace.clear();
}

#pragma GCC diagnostic push
#pragma GCC diagnostic ignored "-Wvla"
TEST_CASE("a variable whose declaration a jump passes is found from anywhere") {
  const auto block = go {
    switch (noted(0)) {
      int passed;
      default:
        passed = parked(3);
        noted(__extension__({ passed + 1; }));
        noted(static_cast<int>(sizeof(char[passed + 2])));
    }
  };
  CHECK(trace_of(block) == "0 @3 4 5");
}

TEST_CASE("a variable whose declaration a jump passes is the bound in a cast") {
  const auto block = go {
    const char rows[8] = {};
    switch (noted(0)) {
      int width;
      default:
        width = parked(2);
        parked(1);
        noted(static_cast<int>(reinterpret_cast<const char(*)[width]>(rows)[3] - rows));
    }
  };
  CHECK(trace_of(block) == "0 @2 @1 6");
}
#pragma GCC diagnostic pop

TEST_CASE("a local that a statement expression throws is moved") {
  const auto block = go {
    try {
      noisy thrown(1);
      parked(2);
      noted(__extension__({
        if (thrown) throw thrown;  // NOLINT(misc-throw-by-value-catch-by-reference)
        0;
      }));
    } catch (const noisy& caught) {
      noted(caught.id);
    }
  };
  CHECK(trace_of(block) == "+1 @2 m1 -0 1 -1");
}

TEST_CASE("a loop under a pragma") {
  const auto block = go {
    parked(0);
#pragma GCC unroll 2
    for (int i = 1; i < 3; ++i) parked(i);
#pragma GCC unroll 2
    for (int i = 3; i < 5; ++i) noted(i);
    parked(5);
  };
  CHECK(trace_of(block) == "@0 @1 @2 3 4 @5");
}

TEST_CASE("constructors, destructors and iterators") {
  const auto block = go {
    const parks_when_made made;
    noted(parks_when_destroyed{3}.id + made.value);
    for (int each : countdown{2}) {
      const parks_when_destroyed local{each + 10};
      if (each == 2) continue;
      csp::yield();
      return noisy(each).id;
    }
    return 0;
  };
  CHECK(trace_of(block) == "@2 5 @3 @12 @1 +1 -1 @11");
}

TEST_CASE("exceptions pass through a kept stack, both ways") {
  const auto block = go {
    const parks_when_destroyed local{1};
    try {
      throw std::runtime_error("outer");
    } catch (...) {
      const std::function<void()> rethrow = [] {
        const noisy inner(2);
        csp::yield();
        throw;
      };
      std::cref(rethrow)();
    }
  };
  CHECK(trace_of(block) == "+2 -2 @1 threw outer");
}

int (*const parks_through_pointer)(int) = parked;
int with_default(const noisy& given = parks_through_pointer(5)) { return parked(given.id); }

TEST_CASE("a default argument that parks belongs to its own block") {
  const auto both = go {
    const auto first = go { return with_default() + parked(1); };
    const auto second = go { return with_default() + parked(2); };
    <! first;
    <! second;
  };
  const std::string events = trace_of(both);
  CHECK(events.find("@1 -5") != std::string::npos);
  CHECK(events.find("@2 -5") != std::string::npos);
}

TEST_CASE("a call that is not lowered leaves the other parks of its expression as states") {
  const csp::chan<int> gate;
  const csp::chan<std::uint64_t> stacks;
  const auto block = go {
    go { stacks >! csp::read_counters().stacks_in_use; };
    return defined_elsewhere(*<! gate);
  };
  [[maybe_unused]] const std::uint64_t in_use = *<!! stacks;
  gate >!! 4;
  CHECK(trace_of(block) == "@4");
#ifdef LOWERED
  CHECK(in_use == 0);
#endif
}

TEST_CASE("a stack is held only during the call that needs it") {
  const csp::chan<int> gate;
  const csp::chan<std::uint64_t> stacks;
  const auto block = go {
    const parks_when_destroyed local{1};
    const std::function<void()> erased = [] { csp::yield(); };
    std::cref(erased)();
    go { stacks >! csp::read_counters().stacks_in_use; };
    <! gate;
  };
  [[maybe_unused]] const std::uint64_t in_use = *<!! stacks;
  gate >!! 0;
  CHECK(trace_of(block) == "@1");
#ifdef LOWERED
  CHECK(in_use == 0);
#endif
  CHECK(csp::read_counters().pins == 0);
}

}  // namespace unlowered
