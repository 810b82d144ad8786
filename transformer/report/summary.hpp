// What became of one block or function, for `--explain` and `--strict`.
#pragma once

#include "analysis/body.hpp"

#include <optional>
#include <string>
#include <vector>

namespace cspc {

struct state_summary {
  span tokens;
  /// Such as "take" or "call of 'walk'".
  std::string action;
  /// Set if it borrows a stack.
  std::optional<obstacle> cause;
};

struct machine_summary {
  const body* source = nullptr;
  /// State 1 comes first; state 0 is the start.
  std::vector<state_summary> states;
  std::vector<std::string> frame_locals;
};

}  // namespace cspc
