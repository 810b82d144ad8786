// The lambda that is the machine of a block or function.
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

/// `head` is the lambda up to its opening brace.
text lower_machine(unit& whole, body& subject, text head, const result_type& result);

/// Generated code trips warnings that the user's own would not.
text suppress_warnings(const body& around);
text restore_warnings(const body& around);

}  // namespace cspc
