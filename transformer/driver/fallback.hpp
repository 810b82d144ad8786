// When one of cspc's own checks fails under the host compiler, the body that it is in is left as it
// is written, and the source is compiled again. No other error leads to a second compile.
#pragma once

#include <string>

#include "transform.hpp"

namespace cspc::driver {

class fallback {
 public:
  explicit fallback(options first);

  [[nodiscard]] const options& settings() const { return settings_; }

  /// Leaves out the bodies whose checks failed in `messages`. False if that names no new one.
  bool leave_out_rejected_bodies(const std::string& messages);
  /// After a success, tells the user what had to be left out, if anything.
  void report() const;

 private:
  options settings_;
  bool is_silenced_;
  /// The compiler's line about the first check that failed in each of those bodies.
  std::string causes_;
};

}  // namespace cspc::driver
