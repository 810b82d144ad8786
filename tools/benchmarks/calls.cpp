// What a call from a go block costs, when it parks and when it does not.
#include "calls.hpp"

#include <csp/csp.hpp>

#include "measure.hpp"

using bench::i64;

namespace {

enum class route : std::uint8_t { no_call, lowered, borrowed, pinned };

// Hides a value from the optimiser, so that the loop around a cheap call is not folded away.
i64 opaque(i64 value) {
  asm volatile("" : "+r"(value) : : "memory");
  return value;
}

template <route Route, bool Parks>
i64 repeat(i64 calls) {
  const bench::service adder{csp::chan<i64>(), csp::chan<i64>(), Parks};
  csp::go([=] {
    while (auto n = csp::take(adder.requests)) csp::put(adder.replies, *n + 1);
  });
  const auto caller = csp::go([=] {
    i64 n = 0;
    for (i64 i = 0; i < calls; ++i) {
      if constexpr (Route == route::lowered) {
        n = bench::ask_visible(adder, n);
      } else if constexpr (Route == route::borrowed) {
        n = bench::ask_marked(adder, n);
      } else if constexpr (Route == route::pinned) {
        n = bench::ask_unmarked(adder, n);
      } else if (adder.is_remote) {
        csp::put(adder.requests, n);
        n = *csp::take(adder.replies);
      } else {
        ++n;
      }
      n = opaque(n);
    }
    csp::close(adder.requests);
    return n;
  });
  return csp::take_blocking(caller).value();
}

}  // namespace

int main(int argc, char** argv) {
  return bench::run(argc, argv,
                    {{"no_call_runs", repeat<route::no_call, false>},
                     {"no_call_parks", repeat<route::no_call, true>},
                     {"lowered_runs", repeat<route::lowered, false>},
                     {"lowered_parks", repeat<route::lowered, true>},
                     {"borrowed_runs", repeat<route::borrowed, false>},
                     {"borrowed_parks", repeat<route::borrowed, true>},
                     {"pinned_runs", repeat<route::pinned, false>},
                     {"pinned_parks", repeat<route::pinned, true>}});
}
