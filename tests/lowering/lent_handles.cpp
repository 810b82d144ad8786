// A channel that is passed by value may be lent to a twin. Its copy must stay one wherever either
// side could tell.
#include <array>

#include "support.hpp"

// NOLINTBEGIN(performance-unnecessary-value-param): the copies are the subject.
namespace lent_handles {

csp::chan<int> holding(int value) {
  csp::chan<int> made(1);
  csp::offer(made, value);
  return made;
}

int first_of(csp::chan<int> source) { return *<! source; }

int sum_of(csp::chan<int> source, int count) {
  return count == 1 ? first_of(source) : sum_of(source, count - 1) + first_of(source);
}

TEST_CASE("a channel that neither side changes outlives every call that it is lent to") {
  const auto block = go {
    csp::chan<int> numbers;
    go {
      for (int i = 1; i <= 4; ++i) numbers >! i;
    };
    noted(sum_of(numbers, 3));
    noted(*<! numbers);
  };
  CHECK(trace_of(block) == "6 4");
}

int reassigns(csp::chan<int> source) {
  source = later(9);
  return *<! source;
}

int reassigns_in_a_lambda(csp::chan<int> source) {
  [&](const auto& values) {
    for (const int value : values) source = later(value);
  }(std::array{8});
  return *<! source;
}

csp::chan<int> returns(csp::chan<int> source) {
  csp::yield();
  return source;
}

template <class Handle>
int moves(Handle source) {
  const Handle taken = std::move(source);
  return parked(taken == Handle::never() ? 0 : 7);
}

TEST_CASE("a callee that changes its channel leaves the caller's alone") {
  const auto block = go {
    csp::chan<int> own = holding(1);
    noted(reassigns(own));
    noted(reassigns_in_a_lambda(own));
    returns(own);
    moves(own);
    noted(csp::poll(csp::receiver<int>(own)).value_or(0));
  };
  CHECK(trace_of(block) == "9 8 @7 1");
}

int drops_then_takes(csp::chan<int> source, csp::chan<int>& original) {
  original = holding(0);
  return *<! source;
}

TEST_CASE("a channel that its caller's variable lets go of during the call") {
  const auto block = go {
    csp::chan<int> own = holding(1);
    noted(drops_then_takes(own, own));
  };
  CHECK(trace_of(block) == "1");
}

}  // namespace lent_handles
// NOLINTEND(performance-unnecessary-value-param)
