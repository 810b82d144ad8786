// A run of the tokens that a `token_stream` has numbered.
#pragma once

#include <algorithm>
#include <tuple>

namespace cspc {

using token_index = unsigned;
inline constexpr token_index no_token = ~token_index{0} - 16;

/// Half-open.
struct span {
  token_index begin = no_token;
  token_index end = no_token;

  [[nodiscard]] bool valid() const { return begin <= end && end < no_token; }
  [[nodiscard]] bool empty() const { return begin >= end; }
  [[nodiscard]] bool contains(token_index index) const { return begin <= index && index < end; }
  [[nodiscard]] bool contains(span inner) const { return begin <= inner.begin && inner.end <= end; }

  friend bool operator==(span a, span b) { return a.begin == b.begin && a.end == b.end; }
  friend bool operator!=(span a, span b) { return !(a == b); }
  /// Outer spans sort before those that they contain.
  friend bool operator<(span a, span b) {
    return std::tie(a.begin, b.end) < std::tie(b.begin, a.end);
  }
};

inline span only(token_index index) { return {index, index + 1}; }

/// The least span that contains both. Invalid if either is.
inline span hull_of(span a, span b) {
  return a.valid() && b.valid() ? span{std::min(a.begin, b.begin), std::max(a.end, b.end)} : span{};
}

}  // namespace cspc
