#ifndef CSP_TESTS_LIBRARY_SUPPORT_HPP
#define CSP_TESTS_LIBRARY_SUPPORT_HPP

#include <doctest/doctest.h>

#include <chrono>
#include <csp/csp.hpp>
#include <cstdint>
#include <exception>
#include <stdexcept>
#include <string>
#include <vector>

using namespace std::chrono_literals;  // NOLINT(google-global-names-in-headers)

// Collects, while it lives, the runtime's reports, such as of leaked blocks, and the messages of
// exceptions that nobody took.
class complaints {
 public:
  complaints() { text().clear(); }
  complaints(const complaints&) = delete;
  complaints& operator=(const complaints&) = delete;
  ~complaints() {
    csp::set_exception_handler(on_exception_);
    csp::set_report_handler(on_report_);
  }

  static std::string& text() {
    static std::string all;
    return all;
  }

 private:
  static void note_report(const char* message) { text() += message; }

  static void note_exception(std::exception_ptr error, const char* /*file*/, int /*line*/) {
    try {
      std::rethrow_exception(error);
    } catch (const std::exception& thrown) {
      text() += thrown.what();
    }
  }

  csp::exception_handler on_exception_ = csp::set_exception_handler(note_exception);
  csp::report_handler on_report_ = csp::set_report_handler(note_report);
};

// In virtual time, returns once every other block has done all that it can without waiting.
inline void settle() { csp::sleep(10ms); }

// Runs the test in virtual time under several seeds. It fails if a block is left, or if the
// exceptions that nobody took are not the expected ones.
template <class Test>
void simulated(const Test& test, const std::string& unhandled = "", std::uint64_t seeds = 8) {
  for (std::uint64_t seed = 1; seed <= seeds; ++seed) {
    CAPTURE(seed);
    const complaints listener;
    csp::simulate(seed, [&] {
      test();
      settle();
    });
    CHECK(complaints::text() == unhandled);
  }
}

// Whole milliseconds of virtual time.
class stopwatch {
 public:
  int elapsed() const { return static_cast<int>((csp::now() - start_) / 1ms); }

 private:
  std::chrono::steady_clock::time_point start_ = csp::now();
};

// Takes until the end, and gives "1 2 closed" or "1 2 threw WHAT".
inline std::string drain(const csp::receiver<int>& source) {
  std::string seen;
  try {
    while (const auto value = csp::take(source)) seen += std::to_string(*value) + ' ';
  } catch (const std::runtime_error& error) {
    return seen + "threw " + error.what();
  }
  return seen + "closed";
}

// Takes once, and says how the block ended: "returned", "cancelled" or "threw WHAT".
template <class R>
std::string fate(const csp::task<R>& block) {
  try {
    csp::take(block);
  } catch (const csp::cancelled&) {
    return "cancelled";
  } catch (const std::exception& error) {
    return std::string("threw ") + error.what();
  }
  return "returned";
}

inline csp::chan<int> holding(const std::vector<int>& values) {
  csp::chan<int> filled(values.size());
  for (const int value : values) csp::offer(filled, value);
  return filled;
}

inline csp::chan<int> closing_after(const std::vector<int>& values) {
  csp::chan<int> filled = holding(values);
  csp::close(filled);
  return filled;
}

inline csp::chan<int> failing_after(const std::vector<int>& values) {
  csp::chan<int> filled = holding(values);
  csp::close(filled, std::make_exception_ptr(std::runtime_error("upstream")));
  return filled;
}

inline int refuse_three(int value) {
  if (value == 3) throw std::runtime_error("three");
  return value;
}

#endif
