#ifndef CSP_SRC_BASE_REPORT_HPP
#define CSP_SRC_BASE_REPORT_HPP

#include <chrono>
#include <exception>
#include <string>

#include <csp/detail/memory.hpp>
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

/// Whether the program has replaced the default.
bool has_exception_handler() noexcept;

/// Sees each exception that nobody took, before the exception handler does.
class unhandled_observer {
 public:
  /// True if the handler is not to get it.
  virtual bool absorbs(const std::exception_ptr& error, site start) noexcept = 0;

 protected:
  ~unhandled_observer() = default;
};

/// Sets the calling thread's observer, for as long as it lives.
class observing_unhandled : immovable {
 public:
  explicit observing_unhandled(unhandled_observer& observer) noexcept;
  ~observing_unhandled();

 private:
  unhandled_observer* outer_;
};

/// Its message, which lives as long as it does.
const char* what_failed(const std::exception_ptr& error) noexcept;

/// Gives line 0 for a word that is not a site.
site unpack(packed_site where) noexcept;

/// "file:line".
std::string to_string(packed_site where);

/// Such as "2.5 ms" or "3 h", to at most six digits.
std::string to_string(std::chrono::nanoseconds length);

}  // namespace csp::detail

#endif  // CSP_SRC_BASE_REPORT_HPP
