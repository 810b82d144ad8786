#include "driver/fallback.hpp"

#include <algorithm>
#include <cstdio>
#include <utility>

#include "driver/command_line.hpp"
#include "driver/system/strings.hpp"

namespace cspc::driver {
namespace {

constexpr const char* not_lowered_warning = "csp-not-lowered";

/// The line, with nothing in it that a tool would take for an error of its own.
std::string as_note(std::string line) {
  constexpr std::string_view label = "error: ";
  const std::size_t at = line.find(label);
  return at != std::string::npos ? line.replace(at, label.size(), "note: ") : line;
}

}  // namespace

fallback::fallback(options first)
    : settings_(std::move(first)),
      is_silenced_(std::count(settings_.silenced_warnings.begin(),
                              settings_.silenced_warnings.end(), not_lowered_warning) != 0) {}

bool fallback::leave_out_rejected_bodies(const std::string& messages) {
  const std::size_t known = settings_.rejected_bodies.size();
  for (const std::string& line : split(messages, '\n')) {
    // A format such as JSON has all the errors on one line.
    for (std::size_t at = line.find(failed_check_marker); at != std::string::npos;
         at = line.find(failed_check_marker, at)) {
      at += failed_check_marker.size();
      const std::string label =
          line.substr(at, line.find_first_not_of("0123456789abcdef_", at) - at);
      if (settings_.rejected_bodies.insert(label).second) causes_ += as_note(line) + '\n';
    }
  }
  // The warnings and the explanation have been given.
  apply_warning_flag("-w", settings_);
  settings_.explain = explanation_format::none;
  return settings_.rejected_bodies.size() != known;
}

void fallback::report() const {
  if (causes_.empty() || is_silenced_) return;
  std::fprintf(stderr,
               "cspc: warning: the compiler reads lowered code otherwise than Clang, so the "
               "function or block around it runs on a stack [-W%s]\n%s",
               not_lowered_warning, causes_.c_str());
}

}  // namespace cspc::driver
