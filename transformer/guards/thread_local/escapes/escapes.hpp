// The places from which a block must keep its thread until it ends, since the address of a
// thread_local has gone where cspc cannot follow it: into a global, a channel, an exception or an
// integer.
#pragma once

#include "guards/thread_local/escapes/thread_setup.hpp"
#include "guards/thread_local/thread_local_uses.hpp"

namespace cspc {

/// Puts a guard for the variable ahead of a node of a definition. False if none can go there.
using escape_guarder =
    llvm::function_ref<bool(const clang::VarDecl&, const clang::Stmt&, const clang::FunctionDecl&)>;

/// It leaves out a `thread_setup`, such as the adding of a thread's counters to a list of all. That
/// address is the thread's business, and each new thread would be kept by its first block.
void guard_escapes(const thread_local_uses& uses, const thread_setup& setup,
                   const call_graph& graph, escape_guarder guard_at);

}  // namespace cspc
