// Gathers the facts about one body from its instantiations.
#pragma once

#include "analysis/body.hpp"
#include "analysis/call_graph.hpp"
#include "analysis/source_index.hpp"
#include "transform.hpp"

namespace cspc {

/// Calls that may park are left as `park::kind::function`, for the plan to classify.
facts find_facts(const body& subject, const source_index& code, const call_graph& graph,
                 result_elision elision);

/// The statement after any labels and attributes.
const clang::Stmt& without_labels(const clang::Stmt& statement);

/// A `for` or a `while`. A function with one is not inlined, so that a profiler shows its time.
bool has_loop(const clang::Stmt& code);

enum class jump_targets : bool { labels, labels_and_cases };

/// Whether a jump from outside `node` could land in it.
bool has_jump_target(const clang::Stmt& node, jump_targets wanted);

/// A statement with its closing semicolon.
span statement_span(const clang::Stmt& statement, const token_stream& tokens);

/// The code of each step of a loop that is not dependent.
std::map<loop_step, const clang::Stmt*> steps_of(const clang::CXXForRangeStmt& loop);

/// Where a range-for parks when its own `begin`, `++`, `!=` or `*` does: at its colon.
span loop_park_span(const clang::CXXForRangeStmt& loop, const token_stream& tokens);

}  // namespace cspc
