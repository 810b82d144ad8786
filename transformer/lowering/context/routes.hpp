// How generated code names the ways from a value to its twin. See the runtime's callables.hpp.
#pragma once

#include "lowering/context/file_context.hpp"

namespace cspc {

/// The runtime's `callee`.
text callee_type(const file_context& file, const callable_routes& routes);

/// The runtime's `held_as`, for a body that a `std::function` holds.
text held_as_type(const body_plan& held);

/// A class that calls the twins of an `operator()` by name, which `declare_caller` declares.
std::string caller_name(const file_context& file, const body& call_operator);
void declare_caller(file_context& file, const body& call_operator);

/// Puts what the routes, or those of a body and its calls, need ahead of the user's code.
void declare_routes(file_context& file, const callable_routes& routes);
void declare_routes(file_context& file, const body_plan& plan);

}  // namespace cspc
