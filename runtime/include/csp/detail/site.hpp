#ifndef CSP_DETAIL_SITE_HPP
#define CSP_DETAIL_SITE_HPP

#include <cstdint>

#include <csp/detail/requirements.hpp>

namespace csp::detail {

/// A place in the user's source. `file` must stay valid for the life of the process.
struct site {
  const char* file = "";
  int line = 0;

  /// As a default argument, the place of the call.
  static constexpr site current(const char* file = __builtin_FILE(),
                                int line = __builtin_LINE()) noexcept {
    return {file, line};
  }
};

/// A site in one word: the line, capped, above a 48-bit address. The line field is never zero,
/// which tells a packed site from a pointer stored in the same word.
enum class packed_site : std::uint64_t { unknown = 0 };

inline constexpr int site_address_bits = 48;
inline constexpr int site_line_limit = 0xffff;

inline packed_site pack(site where) noexcept {
  if (where.line <= 0) return packed_site::unknown;
  const auto line =
      static_cast<std::uint64_t>(where.line < site_line_limit ? where.line : site_line_limit);
  return packed_site{reinterpret_cast<std::uintptr_t>(where.file) | line << site_address_bits};
}

}  // namespace csp::detail

#endif  // CSP_DETAIL_SITE_HPP
