#ifndef CSP_ERRORS_HPP
#define CSP_ERRORS_HPP

// What the runtime throws, and where it reports what it cannot throw.

#include <exception>
#include <stdexcept>

#include <csp/detail/site.hpp>

namespace csp {

/// Thrown by each park in a block or scope that was cancelled. It is no std::exception, so that a
/// handler for errors does not swallow it.
class cancelled {
 public:
  const char* what() const noexcept;
};

/// Thrown by put_async and take_async when too many are pending on one channel.
class too_many_pending : public std::length_error {
 public:
  using std::length_error::length_error;
};

/// Thrown by with_timeout, with_deadline and with_scope when the time ran out.
class timed_out : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

/// Thrown by simulate when no block can run, or at its bound. The message lists the parked blocks.
class deadlock : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

/// Thrown by explore for a run that failed, and by simulate for an exception that nobody took. An
/// exception that caused it is nested in it.
class found_failure : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

/// Receives an exception that nobody took, and the place where its block or callback started.
using exception_handler = void (*)(std::exception_ptr error, const char* file, int line);

/// Replaces the handler and gives the previous one. Null restores the default, which reports it.
exception_handler set_exception_handler(exception_handler handler) noexcept;

/// Receives each of the runtime's reports, without a final newline, on any thread.
using report_handler = void (*)(const char* message);

/// Replaces the handler and gives the previous one. Null restores the default, standard error.
report_handler set_report_handler(report_handler handler) noexcept;

namespace detail {
bool is_cancellation(const std::exception_ptr& error) noexcept;
/// The same for the innermost exception that is being handled, if there is one.
bool is_handling_cancellation() noexcept;
/// Passes an exception to the handler.
void report_unhandled(const std::exception_ptr& error, site where) noexcept;
}  // namespace detail

}  // namespace csp

#endif  // CSP_ERRORS_HPP
