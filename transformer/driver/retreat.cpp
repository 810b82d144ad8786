#include "driver/retreat.hpp"

#include <algorithm>
#include <cstdio>
#include <cstdlib>
#include <utility>

#include "driver/command_line.hpp"
#include "driver/system/strings.hpp"

namespace cspc::driver {
namespace {

constexpr const char* warning_name = "csp-not-lowered";

/// The line, with nothing in it that a tool would take for an error of its own.
std::string first_error_in(const std::string& messages) {
  constexpr std::string_view label = "error: ";
  for (std::string& line : split(messages, '\n')) {
    if (const std::size_t at = line.find(label); at != std::string::npos)
      return line.replace(at, label.size(), "note: ");
  }
  return "cspc: note: the compiler named no place";
}

}  // namespace

retreat::retreat(options first)
    : settings_(std::move(first)),
      is_silenced_(std::count(settings_.silenced_warnings.begin(),
                              settings_.silenced_warnings.end(), warning_name) != 0) {}

void retreat::lower_less(const std::string& messages, std::size_t source_count) {
  cause_ = first_error_in(messages);
  const std::size_t known = settings_.rejected_bodies.size();
  // A body's number means something only within its own source.
  for (std::size_t at = messages.find(failed_check_marker);
       source_count == 1 && at != std::string::npos;
       at = messages.find(failed_check_marker, at + 1)) {
    settings_.rejected_bodies.insert(
        std::strtoul(&messages[at + failed_check_marker.size()], nullptr, 10));
  }
  if (settings_.rejected_bodies.size() == known) settings_.target = backend::stackful;
  // The warnings and the explanation have been given.
  apply_warning_flag("-w", settings_);
  settings_.explain = explanation_format::none;
}

void retreat::report() const {
  if (cause_.empty() || is_silenced_) return;
  std::fprintf(stderr,
               "cspc: warning: the compiler rejected lowered code, so %s on a stack [-W%s]\n%s\n",
               settings_.target == backend::stackful ? "each block of this source runs"
                                                     : "the function or block around it runs",
               warning_name, cause_.c_str());
}

}  // namespace cspc::driver
