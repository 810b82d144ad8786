// What keeps a whole body from being lowered.
#pragma once

#include "analysis/body.hpp"
#include "analysis/call_graph.hpp"

namespace cspc {

/// Each level may cost two pairs of braces, and Clang accepts 256.
inline constexpr unsigned max_statement_nesting = 100;
inline constexpr unsigned max_syntax_depth = 10000;

/// Needs no facts, and guards the analyses that would be slow on such a body.
std::optional<bailout> find_excessive_nesting(const body& subject);

/// The body's facts must be known.
std::optional<bailout> find_bailout_inside(const body& subject, const token_stream& tokens,
                                           const call_graph& graph);

}  // namespace cspc
