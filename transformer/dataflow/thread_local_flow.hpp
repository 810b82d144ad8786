// Where a block leaves something in a thread_local, or keeps its address, then may park, and then
// relies on it.
#pragma once

#include "dataflow/flow_graph.hpp"

namespace cspc {

/// Works out the `effects` and `stretches` of each function. `read_unseen` has the variables that
/// code in other files may name.
void solve_thread_local_flow(std::vector<flow_function>& functions, variable_set read_unseen);

}  // namespace cspc
