// What to try next when the host compiler rejects lowered code.
#pragma once

#include <string>

#include "transform.hpp"

namespace cspc::driver {

class retreat {
 public:
  explicit retreat(options first);

  [[nodiscard]] const options& settings() const { return settings_; }

  /// Leaves out the bodies whose checks failed in `messages` or, if that names none, all of them.
  void lower_less(const std::string& messages, std::size_t source_count);

  /// After a success, tells the user what had to be left out, if anything.
  void report() const;

 private:
  options settings_;
  bool is_silenced_;
  /// The compiler's first error, from the latest attempt that failed.
  std::string cause_;
};

}  // namespace cspc::driver
