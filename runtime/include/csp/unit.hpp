#ifndef CSP_UNIT_HPP
#define CSP_UNIT_HPP

namespace csp {

/// The value of a channel or task that only signals.
struct unit {
  friend constexpr bool operator==(unit /*a*/, unit /*b*/) noexcept { return true; }
  friend constexpr bool operator!=(unit /*a*/, unit /*b*/) noexcept { return false; }
};

}  // namespace csp

#endif  // CSP_UNIT_HPP
