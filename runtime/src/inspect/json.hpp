#ifndef CSP_SRC_INSPECT_JSON_HPP
#define CSP_SRC_INSPECT_JSON_HPP

#include <string>
#include <string_view>

namespace csp::detail {

/// A JSON string. Bytes that are not UTF-8 become U+FFFD.
std::string json_string(std::string_view text);

}  // namespace csp::detail

#endif  // CSP_SRC_INSPECT_JSON_HPP
