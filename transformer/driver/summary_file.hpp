// The text of a `call_summary`. After a line of the version, each line starts with its kind:
//
//   + or -   a node that parks or does not: the indices of its callees, a tab and its name
//   n        a name of the flow graphs: whether it is internal, a tab, its text, a tab, its symbol
//   f        a function of the flow graphs: its name's index, a tab and its node's name
//   b        a block of that function: its successors
//   s        a step of that block: its fields, as numbers
#pragma once

#include <string>

#include "transform.hpp"

namespace cspc::driver {

std::string summary_text(const call_summary& summary);

/// Throws call_error if the file is no summary.
call_summary read_summary(const std::string& path);

}  // namespace cspc::driver
