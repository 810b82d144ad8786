#pragma once

#include <optional>
#include <string>

namespace cspc::driver {

/// clang-format, for text that may use csp's operators. See clang_module::format.
std::optional<std::string> format_source(const std::string& path, const std::string& text,
                                         std::string& error);

/// Counted from 0; `last` is included.
struct line_range {
  unsigned first;
  unsigned last;
};

/// The same, for only some of the lines. `fallback_style` serves where no file gives a style.
std::optional<std::string> format_lines(const std::string& path, const std::string& fallback_style,
                                        const std::string& text, line_range lines,
                                        std::string& error);

}  // namespace cspc::driver
