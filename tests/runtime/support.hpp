#ifndef CSP_TESTS_RUNTIME_SUPPORT_HPP
#define CSP_TESTS_RUNTIME_SUPPORT_HPP

#include <doctest/doctest.h>

#include <chrono>
#include <csp/csp.hpp>
#include <mutex>
#include <sstream>
#include <string>
#include <thread>
#include <vector>

using namespace std::chrono_literals;  // NOLINT(google-global-names-in-headers)

/// The result of a task that has one.
template <class R>
auto join(const csp::task<R>& task) {
  return csp::take_blocking(task).value();
}

/// Whether the task ends by csp::cancelled.
template <class R>
bool ends_cancelled(const csp::task<R>& task) {
  try {
    csp::take(task);
  } catch (const csp::cancelled&) {
    return true;
  }
  return false;
}

/// Polls until the condition holds. A condition that never does ends in the test's timeout.
template <class F>
void eventually(F condition) {
  while (!condition()) std::this_thread::sleep_for(200us);
}

inline bool contains(const std::string& text, const std::string& part) {
  return text.find(part) != std::string::npos;
}

inline std::string dump_text(csp::dump_format format = csp::dump_format::text) {
  std::ostringstream out;
  csp::dump(out, format);
  return out.str();
}

/// In a simulation: returns once every other block has parked or ended.
inline void let_others_run() { csp::sleep(10ms); }

/// Collects the runtime's reports while it lives.
class captured_reports {
 public:
  captured_reports() {
    const std::lock_guard guard(lock_);
    messages_.clear();
    previous_ = csp::set_report_handler([](const char* message) {
      const std::lock_guard inner_guard(lock_);
      messages_.emplace_back(message);
    });
  }
  captured_reports(const captured_reports&) = delete;
  captured_reports& operator=(const captured_reports&) = delete;
  ~captured_reports() { csp::set_report_handler(previous_); }

  /// How many contain `part`.
  int count(const std::string& part = "") const {
    const std::lock_guard guard(lock_);
    int found = 0;
    for (const std::string& message : messages_) found += contains(message, part) ? 1 : 0;
    return found;
  }

 private:
  static inline std::mutex lock_;
  static inline std::vector<std::string> messages_;
  csp::report_handler previous_;
};

/// Appends its name to a log when it is destroyed.
struct farewell {
  farewell(std::string& into, char letter) : log(into), name(letter) {}
  farewell(const farewell&) = delete;
  farewell& operator=(const farewell&) = delete;
  ~farewell() { log += name; }

  std::string& log;
  char name;
};

#endif  // CSP_TESTS_RUNTIME_SUPPORT_HPP
