// The body of a block or function, as the body of the lambda that is its machine.
#pragma once

#include "lowering/unit.hpp"

namespace cspc {

struct result_type {
  /// As the user wrote it, or `auto`.
  text words;
  bool is_deduced;
};

/// The machine's parameter.
text activation_parameter();

/// From brace to brace.
text lower_body(unit& whole, const body& subject, const result_type& result);

/// Generated code trips warnings that the user's own would not.
text suppress_warnings();
text restore_warnings();

}  // namespace cspc
