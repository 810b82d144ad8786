// Passes what functions do to thread_locals from one file of a whole program to the others.
#pragma once

#include "guards/thread_local_marks.hpp"

namespace cspc {

/// The same in each file that can name the variable.
std::string program_wide_name(const clang::VarDecl& variable);

/// Adds a fact for each effect and each returned address of the functions that other files can
/// call.
void export_thread_local_facts(const call_graph& graph, const thread_local_uses& uses,
                               const effects_by_function& effects, call_summary& summary);

struct imported_thread_locals {
  /// Only `returned` is filled in.
  thread_local_uses uses;
  effects_by_function effects;
};

/// For the functions that this file calls and does not define. A variable that it cannot name gets
/// a declaration that stands for it.
imported_thread_locals import_thread_local_facts(const call_graph& graph,
                                                 const program_facts& program);

}  // namespace cspc
