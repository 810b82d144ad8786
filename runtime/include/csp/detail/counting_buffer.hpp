#ifndef CSP_DETAIL_COUNTING_BUFFER_HPP
#define CSP_DETAIL_COUNTING_BUFFER_HPP

#include <cstddef>

#include <csp/unit.hpp>

namespace csp::detail {

/// A buffer of units needs only their number, so a large limit costs no memory.
struct counting_buffer {
  bool empty() const noexcept { return count == 0; }
  bool full() const noexcept { return count == limit; }
  void push(unit /*token*/) noexcept { ++count; }
  unit pop() noexcept {
    --count;
    return {};
  }

  std::size_t limit;
  std::size_t count = 0;
};

}  // namespace csp::detail

#endif  // CSP_DETAIL_COUNTING_BUFFER_HPP
