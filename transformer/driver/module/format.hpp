#pragma once

#include <optional>
#include <string>

namespace cspc::driver {

/// clang-format, for text that may use csp's operators. See clang_module::format.
std::optional<std::string> format_source(const std::string& path, const std::string& text,
                                         std::string& error);

}  // namespace cspc::driver
