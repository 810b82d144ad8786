// Which state of a machine can follow which, from Clang's control-flow graph of its source.
#pragma once

#include "analysis/body.hpp"

#include <set>
#include <utility>

namespace cspc {

/// State 0 is the start, state `i + 1` is the park `parks[i]`, and the one after the last is the
/// end. Exceptions are left out.
std::set<std::pair<std::size_t, std::size_t>> transitions_of(const body& source,
                                                             llvm::ArrayRef<span> parks,
                                                             const token_stream& tokens);

}  // namespace cspc
