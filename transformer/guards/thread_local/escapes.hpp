// The places from which a block must keep its thread until it ends, since the address of a
// thread_local has gone where cspc cannot follow it: into a global, a channel, an exception or an
// integer.
#pragma once

#include "guards/thread_local/thread_local_uses.hpp"

namespace cspc {

struct escape {
  const clang::FunctionDecl* definition;
  const variable_access* access;
};

/// It leaves out what a thread does once, as in adding its counters to a list of all threads'. That
/// address is the thread's business, and each new thread would be kept by its first block.
std::vector<escape> find_escapes(const thread_local_uses& uses, const call_graph& graph);

}  // namespace cspc
