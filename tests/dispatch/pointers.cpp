// Calls through pointers and references to functions are machines too.
#include "dispatch/interfaces.hpp"

#include <array>
#include <stdexcept>

namespace dispatch {
namespace {

int negated(int value) { return -watched(value); }
int unchanged(int value) noexcept { return watched(value); }
int never_parks(int value) { return value + 100; }
int throwing(int value) { throw std::runtime_error(std::to_string(watched(value))); }

struct commands {
  static int incremented(int value) { return watched(value) + 1; }
  int (*run)(int) = incremented;
};

using step = int (*)(int);
step choose(int index) { return std::array<step, 2>{negated, unchanged}.at(watched(index)); }

template <class Function>
int apply_to_seven(Function function) {
  return function(7);
}

int& larger(int& first, int& second) { return watched(first) > second ? first : second; }

immovable relabelled(const std::string& label, immovable given, long more) {
  note(label);
  return immovable(watched(given.tag.id + static_cast<int>(more)));
}
immovable ignored(const std::string& /*label*/, immovable /*given*/, long /*more*/) {
  return immovable(0);
}

int descend(int depth);
int (*volatile next_level)(int) = descend;
int descend(int depth) { return depth == 0 ? watched(0) : next_level(depth - 1) + 1; }

}  // namespace

TEST_CASE("a pointer reaches functions that park, that do not, and that are in another file") {
  const auto block = go {
    const std::array<step, 5> table{negated, unchanged, never_parks, commands::incremented, twice};
    for (const step& each : table) noted(each(1));
  };
  CHECK(trace_of(block) == "@1 -1 @1 1 101 @1 2 @1 2");
}

TEST_CASE("every way to name the callee") {
  const auto block = go {
    const commands held;
    int (&reference)(int) = negated;
    int (*const quiet)(int) noexcept = unchanged;
    noted(held.run(1));
    noted((*held.run)(2));
    noted(reference(3));
    noted(quiet(4));
    noted(choose(0)(watched(5)));
    noted(apply_to_seven(negated));
  };
  CHECK(trace_of(block) == "@1 2 @2 3 @3 -3 @4 4 @0 @5 @5 -5 @7 -7");
}

TEST_CASE("the pointer is read before an argument parks") {
  const auto block = go {
    step callee = negated;
    noted(callee((callee = unchanged, watched(1))));
  };
  CHECK(trace_of(block) == "@1 @1 -1");
}

TEST_CASE("references, conversions and values that cannot move pass through a pointer") {
  const auto block = go {
    int first = 2;
    int second = 1;
    auto* const pick = larger;
    pick(first, second) = 9;
    noted(first);
    for (auto* const callee : std::array{relabelled, ignored}) {
      const immovable made = callee("a", immovable(1), 2);
    }
  };
  CHECK(trace_of(block) == "@2 9 +1 a @3 +3 -1 -3 +1 +0 -1 -0");
}

TEST_CASE("an exception and a deep recursion go through pointers") {
  const step callee = throwing;
  CHECK(trace_of(go callee(1)) == "@1 threw 1");
  CHECK(result_of(go descend(100'000)) == 100'000);
  CHECK(std::exchange(trace, {}) == "@0");
}

}  // namespace dispatch
