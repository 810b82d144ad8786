#include "base/report.hpp"

#include <atomic>
#include <cstdio>
#include <utility>

#include <csp/errors.hpp>

#include "base/platform.hpp"
#include "base/sanitizers.hpp"

namespace csp {
namespace {

std::atomic<exception_handler> installed_exception_handler{nullptr};
std::atomic<report_handler> installed_report_handler{nullptr};
__thread detail::unhandled_observer* threads_observer = nullptr;

}  // namespace

const char* cancelled::what() const noexcept { return "csp::cancelled: the block was cancelled"; }

exception_handler set_exception_handler(exception_handler handler) noexcept {
  detail::annotate_release(&installed_exception_handler);
  return installed_exception_handler.exchange(handler);
}

report_handler set_report_handler(report_handler handler) noexcept {
  detail::annotate_release(&installed_report_handler);
  return installed_report_handler.exchange(handler);
}

namespace detail {

void report(const char* message) noexcept {
  if (const report_handler handler = installed_report_handler.load()) {
    const shown_to_tsan shown;
    annotate_acquire(&installed_report_handler);
    return handler(message);
  }
  static_cast<void>(std::fprintf(stderr, "csp: %s\n", message));
}

bool is_cancellation(const std::exception_ptr& error) noexcept {
  try {
    std::rethrow_exception(error);
  } catch (const cancelled&) {
    return true;
  } catch (...) {
    return false;
  }
}

const char* what_failed(const std::exception_ptr& error) noexcept {
  try {
    std::rethrow_exception(error);
  } catch (const cancelled&) {
    return "csp::cancelled, although nobody had cancelled it";
  } catch (const std::exception& thrown) {
    return thrown.what();
  } catch (...) {
    return "not a std::exception";
  }
}

bool has_exception_handler() noexcept { return installed_exception_handler.load() != nullptr; }

observing_unhandled::observing_unhandled(unhandled_observer& observer) noexcept
    : outer_(std::exchange(threads_observer, &observer)) {}

observing_unhandled::~observing_unhandled() { threads_observer = outer_; }

CSP_ENTRY_POINT void report_unhandled(const std::exception_ptr& error, site where) noexcept {
  if (threads_observer != nullptr && threads_observer->absorbs(error, where)) return;
  if (const exception_handler handler = installed_exception_handler.load()) {
    const shown_to_tsan shown;
    annotate_acquire(&installed_exception_handler);
    return handler(error, where.file, where.line);
  }
  report("unhandled exception", [&] {
    return "unhandled exception in the block started at " + to_string(pack(where)) + ": " +
           what_failed(error);
  });
}

site unpack(packed_site where) noexcept {
  const auto word = static_cast<std::uint64_t>(where);
  const auto line = static_cast<int>(word >> site_address_bits);
  if (line == 0) return {};
  const std::uint64_t address = word & ((std::uint64_t{1} << site_address_bits) - 1);
  return {reinterpret_cast<const char*>(address), line};  // NOLINT(performance-no-int-to-ptr)
}

std::string to_string(packed_site where) {
  const site place = unpack(where);
  if (place.line == 0) return "an unknown place";
  return place.file + (':' + std::to_string(place.line)) +
         (place.line == site_line_limit ? " or later" : "");
}

std::string to_string(std::chrono::nanoseconds length) {
  struct time_unit {
    const char* name;
    double nanoseconds;
  };
  constexpr time_unit units[] = {{"h", 3600e9}, {"min", 60e9}, {"s", 1e9}, {"ms", 1e6}};
  const auto count = static_cast<double>(length.count());
  const time_unit* unit = units;
  while (count < unit->nanoseconds && unit + 1 != std::end(units)) ++unit;
  char text[32];
  static_cast<void>(
      std::snprintf(text, sizeof text, "%g %s", count / unit->nanoseconds, unit->name));
  return text;
}

}  // namespace detail
}  // namespace csp
