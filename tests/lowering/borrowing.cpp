// Calls that may park but cannot be lowered. None may pin a worker.
#include "lowering/support.hpp"

#include <csp/inspect.hpp>

#include <algorithm>
#include <functional>
#include <vector>

CSP_PARKS int defined_elsewhere(int value);

namespace borrowing {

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
    if (erased(3) == 3) noted(pointer(4) + values[1] + extended.id);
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

TEST_CASE("what can neither be split nor borrow by itself leaves the machine on a stack") {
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

TEST_CASE("callees whose twin a call could not name") {
  const auto block = go {
    const overloaded cases{[](const auto& /*other*/) { parked(0); },
                           [](const std::string& /*text*/) { parked(1); }};
    std::string text;
    cases(text);
    opened_up().next();
    through_parameter<parked>();
  };
  CHECK(trace_of(block) == "@1 @2 @4");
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

TEST_CASE("exceptions pass through a borrowed stack, both ways") {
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
      rethrow();
    }
  };
  CHECK(trace_of(block) == "+2 -2 @1 threw outer");
}

TEST_CASE("a stack is held only during the call that needs it") {
  const csp::chan<int> gate;
  const csp::chan<std::uint64_t> stacks;
  const auto block = go {
    const parks_when_destroyed local{1};
    const std::function<void()> erased = [] { csp::yield(); };
    erased();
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

}  // namespace borrowing
