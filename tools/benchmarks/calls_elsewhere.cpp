#include "calls.hpp"

namespace bench {

i64 ask_marked(const service& adder, i64 n) { return ask_visible(adder, n); }
i64 ask_unmarked(const service& adder, i64 n) { return ask_visible(adder, n); }

}  // namespace bench
