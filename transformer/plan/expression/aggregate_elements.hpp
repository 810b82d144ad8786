// The elements of an aggregate that is built one element at a time.
#pragma once

#include "plan/body_view.hpp"

#include <optional>
#include <string>
#include <vector>

namespace cspc {

struct element {
  /// A suffix such as `.items[2]`.
  std::string path;
  bool is_written = false;
  bool has_destructor = false;
  /// For one that is left out: the integer that it defaults to, or empty to value-initialise it.
  std::string default_value;

  friend bool operator==(const element& a, const element& b) {
    return a.path == b.path && a.is_written == b.is_written && a.default_value == b.default_value;
  }
};

/// The same list in every instantiation, or nothing if it differs or cannot be built from outside.
std::optional<std::vector<element>> elements_of(llvm::ArrayRef<occurrence> all,
                                                const body_view& view);

}  // namespace cspc
