// Local statics, which must stay single objects although a body is written twice.
#pragma once

#include "analysis/body.hpp"

namespace cspc {

/// The first static, constants aside, anywhere in `node`.
const clang::VarDecl* any_static(const clang::Stmt& node);
/// The first in a lambda, class or statement expression inside `node`.
const clang::VarDecl* nested_static(const clang::Stmt& node);

/// Whether the names of its template parameters tell the function's instantiations apart.
bool has_static_key(const body& owner);

/// How a function and its twin come to use the same local static.
enum class static_sharing : std::uint8_t { not_needed, exposed, moved, impossible };
static_sharing sharing_for(const variable& local, const body& owner, const token_stream& tokens);

/// The parameters of every template around a function, outermost first.
std::vector<const clang::NamedDecl*> template_parameters_of(const clang::FunctionDecl& function);

}  // namespace cspc
