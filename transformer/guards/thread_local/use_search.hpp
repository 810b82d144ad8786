// The searches of one function for what it does with thread_locals, or with a parameter.
#pragma once

#include "guards/thread_local/address_types.hpp"
#include "guards/thread_local/owning_pointers.hpp"
#include "guards/thread_local/thread_local_uses.hpp"

namespace cspc {

/// What a function may do with an address that it gets by a parameter.
struct parameter_use {
  bool returns = false;
  /// In an object of its caller's.
  bool may_store = false;
  bool stores = false;
  bool writes_through = false;
  /// See `variable_access::kind::escape`.
  bool escapes = false;
  bool escapes_as_integer = false;
  /// The parameters of functions in other files that it reaches, as `parameters_elsewhere` names
  /// them.
  llvm::SetVector<std::string, std::vector<std::string>, std::set<std::string>> passed_to;
};

/// What the searches of all of a file's functions share.
struct use_search {
  const call_graph& graph;
  const possible_waits& waits;
  const by_target<variable_addresses>& given;
  parameters_elsewhere& elsewhere;
  owning_pointers owners = {};
  address_types types = {};
  /// A method stands for its object. Nothing while the search of that function is under way.
  std::map<const clang::Decl*, std::optional<parameter_use>> parameters = {};
};

function_uses find_uses_in(const clang::FunctionDecl& definition, use_search& search);

/// An implicit parameter stands for `*this`.
parameter_use find_use_of(const clang::VarDecl& parameter, const clang::FunctionDecl& definition,
                          use_search& search);

}  // namespace cspc
