// What became of one block or function, for `--explain` .
#pragma once

#include "plan/body_plan.hpp"

#include <string>
#include <vector>

namespace cspc {

struct state_summary {
  span tokens;
  /// Such as "take" or "call of 'walk'".
  std::string action;
};

struct machine_summary {
  const body_plan* plan = nullptr;
  /// State 1 comes first; state 0 is the start.
  std::vector<state_summary> states;
  std::vector<std::string> frame_locals;
};

}  // namespace cspc
