// Values of puts to which only a const reference can be bound.
#include "lowering/support.hpp"

#include <cstdint>
#include <functional>
#include <string>

namespace addressless_puts {

enum class colour : std::uint8_t { red, green };

struct header {
  unsigned hops : 3;
  colour shade : 2;
};

struct extent {
  int first;
  int last;
  long step;
};

struct [[gnu::packed]] packet {
  char tag;
  int length;
  extent range;
};

using lanes [[gnu::vector_size(16)]] = int;

/// Starts a block that logs each value of an unbuffered channel.
csp::task<void> log_all(const csp::chan<long>& from) {
  return go {
    for (const long each : from) note(std::to_string(each));
  };
}

template <class Source>
void put_hops(const csp::chan<long>& out, Source& source) {
  out >! source.hops;
}

TEST_CASE("a bit-field, a packed member or a vector's element can be put") {
  const csp::chan<long> out;
  const auto log = log_all(out);
  go {
    header bits{1, colour::red};
    packet packed{'p', 2, {}};
    lanes vector{0, 3, 0, 0};
    out >! bits.hops;
    out >! packed.length;
    out >! vector[1];
    csp::put(out, ++bits.hops);
    *<! later(out) >! bits.hops;
    out >! (&bits)[parked(0)].hops;
    put_hops(out, bits);
    csp::close(out);
  };
  CHECK(trace_of(log) == "1 2 3 2 2 @0 2 2");
}

TEST_CASE("a bit-field, a packed member or a vector's element can be the value of an arm") {
  const csp::chan<long> out;
  const auto log = log_all(out);
  go {
    header bits{1, colour::red};
    packet packed{'p', 2, {}};
    lanes vector{0, 3, 0, 0};
    const csp::chan<long> never;
    csp::alts(csp::put_op(out, bits.hops), never);
    csp::alts(csp::put_op(out, packed.length), never);
    csp::alts(csp::put_op(out, vector[1]), never);
    alt! {
      case (out >! bits.hops) {
      }
      case (never >! packed.length) {
        note("packed");
      }
      case (never >! vector[1]) {
        note("vector");
      }
    }
    csp::close(out);
  };
  CHECK(trace_of(log) == "1 2 3 1");
}

TEST_CASE("a bit-field or a packed member can be put without a park") {
  header bits{1, colour::green};
  packet packed{'p', 2, {3, 4, 5}};
  const csp::chan<colour> shades(3);
  shades >!! bits.shade;
  CHECK(csp::offer(shades, bits.shade));
  csp::put_async(shades, bits.shade);
  for (int i = 0; i < 3; ++i) CHECK(csp::poll(shades) == colour::green);
  const csp::chan<extent> ranges(1);
  ranges >!! packed.range;
  CHECK(csp::poll(ranges)->step == 5);
}

TEST_CASE("an element that refers to the value of a put gets the variable itself") {
  int count = 0;
  const csp::chan<std::reference_wrapper<int>> counters(1);
  counters >!! count;
  CHECK(&csp::poll(counters)->get() == &count);
}

}  // namespace addressless_puts
