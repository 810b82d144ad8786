// Runs the transformer as far as its plan, for tests.
#pragma once

#include "plan/file_plan.hpp"

namespace cspc {

/// False if the source has errors. `command` is as for `transform`.
bool visit_plan(const std::vector<std::string>& command, const options& settings,
                llvm::function_ref<void(const file_plan&, const token_stream&)> visit);

}  // namespace cspc
