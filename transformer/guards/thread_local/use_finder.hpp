// Follows each mention of a variable in one function outwards, through members, elements and
// addresses, to the expression that consumes it.
#pragma once

#include "guards/thread_local/address_types.hpp"
#include "guards/thread_local/owning_pointers.hpp"
#include "guards/thread_local/thread_local_uses.hpp"

namespace cspc {

/// What a function may do with an address that it gets by a parameter.
struct parameter_use {
  bool returns = false;
  /// In an object of its caller's.
  bool stores = false;
  bool writes_through = false;
};

/// What the searches of all of a file's functions share.
struct use_search {
  const call_graph& graph;
  const possible_waits& waits;
  const by_target<variable_addresses>& given;
  owning_pointers owners = {};
  address_types types = {};
  /// Each variable whose address an exception may hold, with the operand of that `throw`.
  llvm::SetVector<std::pair<const clang::VarDecl*, const clang::Expr*>> thrown = {};
  /// Nothing while the search of that function is under way.
  std::map<const clang::ParmVarDecl*, std::optional<parameter_use>> parameters = {};
};

function_uses find_uses_in(const clang::FunctionDecl& definition, use_search& search);

parameter_use find_use_of(const clang::ParmVarDecl& parameter,
                          const clang::FunctionDecl& definition, use_search& search);

}  // namespace cspc
