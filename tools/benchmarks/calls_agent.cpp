#include "calls.hpp"

namespace bench {
namespace {

// Asks about the low byte only, so that a local outlives the inner call.
class low_byte_agent final : public agent {
 public:
  i64 forward_marked(const service& adder, i64 n) const override {
    const i64 high = n & ~i64{0xff};
    return high + ask_marked(adder, n - high);
  }

  i64 forward_unmarked(const service& adder, i64 n) const override {
    const i64 high = n & ~i64{0xff};
    return high + ask_unmarked(adder, n - high);
  }
};

}  // namespace

const agent& distant_agent() {
  static const low_byte_agent instance;
  return instance;
}

const handler& distant_handler() {
  static const handler instance = [](const service& adder, i64 n) {
    return ask_unmarked(adder, n);
  };
  return instance;
}

}  // namespace bench
