// The calls of twins that a range-for implies.
#pragma once

#include "lowering/context/machine.hpp"

namespace cspc {

/// A member of `receiver` that a loop calls. Both are the names of variables in the frame.
struct iterator_call {
  const body& callee;
  /// The colon of the loop.
  token_index anchor;
  text as_written;
  std::string receiver;
  /// Empty if there is none.
  std::string argument{};
};

/// Declares `name` as the call's result, which is built in the frame.
text declare_result(machine& m, const std::string& name, const iterator_call& call);

/// A braced block that any resumption may pass through. When running, it sets `csp_condition`.
text lower_as_condition(machine& m, const iterator_call& call);

/// A braced block. The result has no destructor.
text lower_as_statement(machine& m, const iterator_call& call);

}  // namespace cspc
