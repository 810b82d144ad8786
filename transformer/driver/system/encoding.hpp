#pragma once

#include <optional>
#include <string_view>

#include "driver/system/strings.hpp"

namespace cspc::driver {

inline constexpr std::string_view utf8_byte_order_mark = "\xEF\xBB\xBF";

/// "UTF-16" or "UTF-32" if the text is in one of them, which neither GCC nor Clang can read.
/// Without a byte-order mark, zero bytes around the first character give it away.
inline std::optional<std::string_view> wide_encoding_of(std::string_view text) {
  using namespace std::string_view_literals;
  if (text.size() < 4) return std::nullopt;
  if (starts_with(text, "\0\0"sv) || text.substr(2, 2) == "\0\0"sv) return "UTF-32";
  if (starts_with_any(text, {"\xFF\xFE", "\xFE\xFF"}) || text[0] == 0 || text[1] == 0) {
    return "UTF-16";
  }
  return std::nullopt;
}

}  // namespace cspc::driver
