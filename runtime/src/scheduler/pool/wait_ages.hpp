#ifndef CSP_SRC_SCHEDULER_POOL_WAIT_AGES_HPP
#define CSP_SRC_SCHEDULER_POOL_WAIT_AGES_HPP

// How long blocks have been parked, at no cost to a park.
//
// Now and then a walk over all blocks stamps each wait that has no stamp, in the top bits of the
// word parked_on(), and notes the time. The block's next wake or park overwrites the whole word. So
// a stamp gives a lower bound, which is short by at most the time between two walks.
//
// That word serves other ends while the block is queued, finished or free. It then holds an aligned
// address or null, while a wait always has a kind in its low bits. So the walk's compare-and-swap
// never succeeds on anything but a wait.

#include <chrono>
#include <cstdint>
#include <map>
#include <optional>

#include "base/platform.hpp"

namespace csp::detail {

/// Stamps the waits if that is due, and gives when it next is. Nothing if it has just done so.
std::optional<steady::time_point> stamp_waits_if_due() noexcept;

/// The stamps as they are when it is made. It stamps the waits first.
class wait_ages {
 public:
  wait_ages();

  /// `target` is a block's parked_on().
  std::chrono::nanoseconds of(std::uintptr_t target) const noexcept;

 private:
  std::map<std::uint16_t, steady::time_point> times_;
  steady::time_point now_;
};

}  // namespace csp::detail

#endif  // CSP_SRC_SCHEDULER_POOL_WAIT_AGES_HPP
