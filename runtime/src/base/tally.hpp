#ifndef CSP_SRC_BASE_TALLY_HPP
#define CSP_SRC_BASE_TALLY_HPP

#include <atomic>
#include <cstdint>

namespace csp::detail {

/// A count that one thread adds to and any may read.
class tally {
 public:
  std::uint64_t add(std::uint64_t amount = 1) noexcept {
    const std::uint64_t sum = get() + amount;
    value_.store(sum, std::memory_order_relaxed);
    return sum;
  }
  bool try_add_below(std::uint64_t limit) noexcept {
    const std::uint64_t sum = get() + 1;
    if (CSP_UNLIKELY(sum >= limit)) return false;
    value_.store(sum, std::memory_order_relaxed);
    return true;
  }
  std::uint64_t get() const noexcept { return value_.load(std::memory_order_relaxed); }

 private:
  std::atomic<std::uint64_t> value_{0};
};

}  // namespace csp::detail

#endif  // CSP_SRC_BASE_TALLY_HPP
