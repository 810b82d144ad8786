// What keeps a machine from calling a value as the standard library, or a plain call, would.
#pragma once

#include "analysis/bailout.hpp"
#include "analysis/callables.hpp"
#include "analysis/source_index.hpp"

#include <optional>
#include <set>
#include <string>

namespace cspc {

/// Whether the standard function `called` does something that the runtime's counterpart would do
/// differently: it parks outside the callable, or builds a parameter straight from `*iterator`.
bool does_more_than_call(call_target called, const call_graph& graph);

/// The same for a `std::function` that calls `target`: converting an argument or the result parks,
/// or would need one more move.
bool converts_visibly(const held_callable& held, const clang::FunctionDecl& target,
                      const call_graph& graph);

/// The bodies of all the call operators of `type`, or nothing unless each is a public member of the
/// class itself that is defined here, is not virtual and has no default arguments.
std::optional<std::vector<const body*>> own_call_operators_of(const clang::CXXRecordDecl& type,
                                                              const source_index& code);

/// How the runtime's `held_as` names the signature beside `target`, which `held` calls.
std::optional<std::string> name_of_signature(const held_callable& held, const body& target);

/// The lambdas that are bases of a class which the program makes.
std::set<const body*> find_inherited_lambdas(const source_index& code, const call_graph& graph);

/// The lambdas with a call whose arguments a forwarding template could not pass on.
std::set<const body*> find_lambdas_with_unforwardable_calls(const source_index& code,
                                                            const call_graph& graph);

/// The object of `(object.*member)(…)` converts to a base that only some code may name.
bool converts_to_hidden_base(const clang::CallExpr& call);

}  // namespace cspc
