#ifndef CSP_SRC_BASE_REPORT_HPP
#define CSP_SRC_BASE_REPORT_HPP

#include <exception>
#include <string>

#include <csp/detail/site.hpp>

namespace csp::detail {

/// Passes a message to the report handler.
void report(const char* message) noexcept;

/// Reports the std::string that `compose` returns, or `brief` if there is no memory for it.
template <class Compose>
void report(const char* brief, Compose compose) noexcept {
  try {
    report(compose().c_str());
  } catch (...) {
    report(brief);
  }
}

/// Its message, which lives as long as it does.
const char* what_failed(const std::exception_ptr& error) noexcept;

/// Gives line 0 for a word that is not a site.
site unpack(packed_site where) noexcept;

/// "file:line".
std::string to_string(packed_site where);

}  // namespace csp::detail

#endif  // CSP_SRC_BASE_REPORT_HPP
